load_hedger:
  _target_: ftrsim.agents.LoadHedger
  share: 0.5
  premium: 0.1
  credit_limit: null
generator_hedger:
  _target_: ftrsim.agents.GeneratorHedger
  share: 0.8
  premium: 0.1
  hedge_type: option
  credit_limit: null
speculator:
  _target_: ftrsim.agents.SpreadSpeculator
  paths: 40
  mw: 25
  shade: 0.8
  budget: 2.0e+7
  credit_limit: null
