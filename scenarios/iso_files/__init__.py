"""What the ISOs publish: one module per market, for its prices and its auction results."""
