reference: load
funding: derate
