reference: load
funding: caiso_like
true_up: by_constraint
forfeiture: caiso_like
