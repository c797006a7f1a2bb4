"""The `fast` method: a Lagrangian bound, and a local search that its prices guide."""
