# @package _global_
# Commitment, losses, N-1, loop flow and a field of traders, on the fair reference.
defaults:
  - override /dam: dc_losses
  - override /events: realistic
  - override /agents: field
  - override /calendar: pjm_like
  - override /settlement: fair

dam:
  commitment: fast
  gap: 0.005
  kicks: 40
  bound_steps: 200
  contingencies: all
auction:
  contingencies: all
  limit_penalty: 1000
