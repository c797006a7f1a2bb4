reference: load
funding: by_constraint
true_up: by_constraint
