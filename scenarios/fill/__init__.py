"""What `scenario.fill` supplies, from RTS-GMLC's data. Nothing here is random."""
