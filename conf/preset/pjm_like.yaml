# @package _global_
# After public summaries of PJM's rules; docs/presets.md has the sources.
defaults:
  - override /dam: dc_losses
  - override /events: interconnected_weather
  - override /agents: adaptive_field_with_utcs
  - override /calendar: planning_year
  - override /settlement: pjm_like

scenario:
  fill: true
dam:
  blocks: 3
  commitment: fast
  gap: 0.005
  kicks: 40
  bound_steps: 200
  pricing: ${unless_ac:${dam.model},fast_start,restricted}
  penalties: {unserved: 3700, overload: 2000}
  scheduling_penalties: {unserved: 1000000, surplus: 100000, overload: 30000}
  penalty_steps_mw: [2, 10]
  contingencies: all
realtime: ${unless_ac:${dam.model},hourly,none}
settlement:
  balancing: load
  forfeiture: pjm_like
forward:
  model: full
auction:
  contingencies: all
  limit_penalty: 1000
arr:
  nominate: true
