# As the large ISOs settle.
reference: load
funding: pro_rata
