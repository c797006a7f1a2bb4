"""A run's totals and tables, and the folders in which results are stored."""
