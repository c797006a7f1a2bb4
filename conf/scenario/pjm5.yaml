# @package _global_
# The five-bus case of the fair-decomposition paper, with its five rights already held.
defaults:
  - override /dam: ac
  - override /calendar: none
  - override /events: none
  - override /agents: none

scenario:
  case: pjm5
  hours: 24
  held: bundled:pjm5_ftrs.csv
