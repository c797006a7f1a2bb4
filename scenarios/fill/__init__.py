"""What `scenario.fill` supplies to a case that lacks it, from RTS-GMLC's data. Nothing is random."""
