# @package _global_
# The loop-flow paper: a load step, then a TCSC at 0.9 and 0.5, with each load hedging its supply.
defaults:
  - override /dam: dc
  - override /calendar: single
  - override /events: loop4
  - override /agents: none

scenario:
  case: loop4
  hours: 4
  bids: bundled:loop4_bids.csv
arr:
  enabled: false
output:
  flows: true
  dispatch: true
