field:
  _target_: ftrsim.agents.Field
  participants: 60
  mix: {hedgers: 0.3, history: 0.3, fundamental: 0.25, counterflow: 0.15}
  capital: null  # a trader's mean, in $; by default $400 for each MW of the case's load
  belief_spread: 0.15
  utc_traders: 0
  adapts: false
