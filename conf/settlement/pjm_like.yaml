reference: load
funding: netted
true_up: pjm_like
