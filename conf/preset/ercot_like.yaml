# @package _global_
# After public summaries of ERCOT's rules. It prices no losses, and has no AC neighbour.
defaults:
  - override /dam: dc
  - override /events: default
  - override /agents: field
  - override /calendar: ercot_like
  - override /settlement: ercot_like

dam:
  commitment: fast
  gap: 0.005
  kicks: 40
  bound_steps: 200
  contingencies: all
auction:
  contingencies: all
  limit_penalty: 1000
arr:
  enabled: false
