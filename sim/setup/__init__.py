"""From a config to a market and its participants."""
