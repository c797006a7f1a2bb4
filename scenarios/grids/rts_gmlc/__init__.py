"""Folders in the layout of RTS-GMLC, as it, Prescient and Sienna write them."""
