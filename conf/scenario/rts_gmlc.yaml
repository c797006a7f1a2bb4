case: rts_gmlc
