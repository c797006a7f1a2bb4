# @package _global_
# After public summaries of PJM's rules; docs/field.md has the sources.
defaults:
  - override /dam: dc_losses
  - override /events: realistic
  - override /agents: field
  - override /calendar: pjm_like
  - override /settlement: pjm_like

dam:
  commitment: fast
  gap: 0.005
  kicks: 40
  bound_steps: 200
  contingencies: all
realtime: hourly
settlement:
  balancing: load
  forfeiture: pjm_like
auction:
  contingencies: all
  limit_penalty: 1000
arr:
  nominate: true
