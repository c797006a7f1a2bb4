"""Numerics and market rules: no clock, no config, no files."""
