# @package _global_
# After public summaries of CAISO's rules since 2019; docs/presets.md has the sources.
defaults:
  - override /dam: dc_losses
  - override /events: interconnected_weather
  - override /agents: adaptive_field_with_utcs
  - override /calendar: caiso_like
  - override /settlement: caiso_like

scenario:
  fill: true
dam:
  blocks: 3
  commitment: fast
  gap: 0.005
  kicks: 40
  bound_steps: 200
  penalties: {unserved: 1000, overload: 1000}
  scheduling_penalties: {unserved: 1000000, surplus: 100000, overload: 5000}
  penalty_steps_mw: [2, 10]
  contingencies: all
  shift_factor_cutoff: 0.02
realtime: ${unless_ac:${dam.model},hourly,none}
forward:
  model: full
auction:
  contingencies: all
  limit_penalty: 1000
  options: false
arr:
  nominate: true
  self_schedule: 1.0
