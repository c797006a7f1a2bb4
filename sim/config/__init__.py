"""The config: its schema, and how Hydra composes it from groups and overrides."""
