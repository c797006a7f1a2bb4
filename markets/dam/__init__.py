"""Day-ahead clearing: DC, DC with marginal losses, and AC."""
