# @package _global_
# After public summaries of CAISO's rules since 2019; docs/field.md has the sources.
defaults:
  - override /dam: dc_losses
  - override /events: realistic
  - override /agents: field
  - override /calendar: caiso_like
  - override /settlement: caiso_like

dam:
  commitment: fast
  gap: 0.005
  kicks: 40
  bound_steps: 200
  contingencies: all
  shift_factor_cutoff: 0.02
auction:
  contingencies: all
  limit_penalty: 1000
  options: false
arr:
  nominate: true
  self_schedule: 1.0
