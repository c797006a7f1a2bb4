# Each may commit $5 million at a time. The first is the baseline of the paired differences.
spread_speculator: {_target_: ftrsim.agents.SpreadSpeculator, budget: 5.0e+6}
focus_speculator: {_target_: ftrsim.agents.FocusSpeculator, budget: 5.0e+6}
cvar_optimiser: {_target_: ftrsim.agents.CvarOptimiser, budget: 5.0e+6}
learner: {_target_: ftrsim.agents.Learner, budget: 5.0e+6}
random_bidder: {_target_: ftrsim.agents.RandomBidder, budget: 5.0e+6}
load_hedger: {_target_: ftrsim.agents.LoadHedger, budget: 5.0e+6}
generator_hedger: {_target_: ftrsim.agents.GeneratorHedger, budget: 5.0e+6}
constraint_hedger: {_target_: ftrsim.agents.ConstraintHedger, budget: 5.0e+6}
