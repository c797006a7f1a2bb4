"""The network model, its shift and outage factors, islands and AC admittances."""
