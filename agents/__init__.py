"""The ISO, the participants' protocol, forecasts and portfolio construction."""
