# @package _global_
# After public summaries of ERCOT's rules. It prices no losses, and has no AC neighbour.
defaults:
  - override /dam: dc
  - override /events: isolated_weather
  - override /agents: adaptive_field_with_utcs
  - override /calendar: ercot_like
  - override /settlement: ercot_like

scenario:
  fill: true
dam:
  blocks: 3
  commitment: fast
  gap: 0.005
  kicks: 40
  bound_steps: 200
  penalties: {unserved: 5000, overload: 3500}
  scheduling_penalties: {unserved: 1000000, surplus: 100000, overload: 30000}
  penalty_steps_mw: [2, 10]
  contingencies: all
realtime: ${unless_ac:${dam.model},hourly,none}
forward:
  model: full
auction:
  min_option_price: 0.01
  contingencies: all
  limit_penalty: 1000
arr:
  enabled: false
