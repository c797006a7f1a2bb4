"""Each command's report, as sections of charts and tables."""
