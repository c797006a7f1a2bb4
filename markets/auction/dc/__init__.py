"""The DC auction's numerics: its LP, an interior-point method, and rounding."""
