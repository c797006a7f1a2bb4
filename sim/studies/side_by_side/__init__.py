"""Stored results beside each other: `ftrsim diff`, and the overview of a sweep."""
