"""The AC day-ahead market: an optimal power flow in Pyomo, solved on Ipopt."""
