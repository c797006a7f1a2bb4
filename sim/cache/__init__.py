"""Cleared worlds on disk: what names an entry, how its arrays are written, and the folder."""
