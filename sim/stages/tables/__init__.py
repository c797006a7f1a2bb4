"""The stages' longer tables."""
