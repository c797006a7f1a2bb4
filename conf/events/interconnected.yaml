# Those of an isolated market, and loop flow from outside, part of which holds for months.
defaults:
  - isolated
  - _self_

loop_flow: {deviation: 0.01, lasting: 0.02}
forecast_error: {loop_flow: 0.005}
