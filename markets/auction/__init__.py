"""FTR auctions: bids, the feasibility test, DC and AC clearing, credit and ARRs."""
