reference: load
funding: netted
