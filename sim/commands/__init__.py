"""One module per command: its flags, and the Python function behind it."""
