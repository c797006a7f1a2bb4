"""Random draws: events, noise, loop flow and forecast errors."""
