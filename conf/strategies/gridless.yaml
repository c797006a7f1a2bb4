# Those that need no grid, for a backtest. Each may commit $5 million at a time.
gap_trader: {_target_: ftrsim.agents.GapTrader, budget: 5.0e+6}
spread_speculator: {_target_: ftrsim.agents.SpreadSpeculator, budget: 5.0e+6}
cvar_optimiser: {_target_: ftrsim.agents.CvarOptimiser, budget: 5.0e+6}
learner: {_target_: ftrsim.agents.Learner, budget: 5.0e+6}
random_bidder: {_target_: ftrsim.agents.RandomBidder, budget: 5.0e+6}
