"""The commands that take a Hydra config, and their sweeps."""
