reference: load
funding: ercot_like
true_up: ercot_like
