"""The stages of a period. Start at `PERIOD` in sequence.py."""
