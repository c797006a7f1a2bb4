reference: max-min
funding: pro_rata
