"""Thin adapters to the solvers. Each is imported only by the models that need it."""
