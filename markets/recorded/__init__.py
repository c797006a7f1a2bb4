"""Auctions that have been held: what a right cost in each, and what that price foretold."""
