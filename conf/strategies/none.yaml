# For a backtest of the prices alone, or of only your own strategies.
{}
