"""The command line, one module per command: flags and printing only."""
