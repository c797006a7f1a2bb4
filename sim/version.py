"""ftrsim's version, where `ftrsim --version` can read it without loading anything else."""

# As in pyproject.toml. An editable install's metadata lags behind its code, and would mix studies.
VERSION = "1.7.0"
