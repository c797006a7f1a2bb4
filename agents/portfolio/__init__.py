"""Forecasts of constraints, and the fewest rights that take positions on them."""
