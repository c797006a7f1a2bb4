"""The DC day-ahead market, lossless or with marginal losses, and its two solvers."""
