# For a contest against agents=field: all but the control read the notices. The first is the baseline.
random_bidder: {_target_: ftrsim.agents.RandomBidder, budget: 5.0e+6}
spread_speculator: {_target_: ftrsim.agents.SpreadSpeculator, budget: 5.0e+6, reads_notices: true}
focus_speculator: {_target_: ftrsim.agents.FocusSpeculator, budget: 5.0e+6, reads_notices: true}
cvar_optimiser: {_target_: ftrsim.agents.CvarOptimiser, budget: 5.0e+6, reads_notices: true}
learner: {_target_: ftrsim.agents.Learner, budget: 5.0e+6, reads_notices: true}
fundamental_trader: {_target_: ftrsim.agents.FundamentalTrader, capital: 5.0e+6}
load_hedger: {_target_: ftrsim.agents.LoadHedger, budget: 5.0e+6, reads_notices: true}
constraint_hedger: {_target_: ftrsim.agents.ConstraintHedger, budget: 5.0e+6, reads_notices: true}
