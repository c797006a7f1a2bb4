"""Studies with no clock: one hour, one auction, one portfolio, or one settlement of real prices."""
