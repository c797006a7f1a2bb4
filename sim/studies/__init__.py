"""What a user asks for: one run, Monte Carlo, comparisons and the papers' tables."""
