"""Studies over many replications: Monte Carlo, release curves and comparisons."""
