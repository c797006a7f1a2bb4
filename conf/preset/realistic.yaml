# @package _global_
# Commitment with relaxed prices, losses, N-1, loop flow, late notices and a field of traders.
defaults:
  - override /dam: dc_losses
  - override /events: interconnected_weather
  - override /agents: adaptive_field
  - override /calendar: planning_year
  - override /settlement: load_weighted

scenario:
  fill: true
dam:
  blocks: 3
  commitment: fast
  gap: 0.005
  kicks: 40
  bound_steps: 200
  pricing: ${unless_ac:${dam.model},relaxed,restricted}
  scheduling_penalties: {unserved: 1000000, surplus: 100000, overload: 30000}
  penalty_steps_mw: [2, 10]
  contingencies: all
forward:
  model: full
auction:
  contingencies: all
  limit_penalty: 1000
