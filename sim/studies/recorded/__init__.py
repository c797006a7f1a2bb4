"""Real markets' records, and runs taken as such: `settle`, `mark` and `backtest`."""
