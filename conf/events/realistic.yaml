# The default events, and loop flow from outside the market.
defaults:
  - default
  - _self_

loop_flow: {deviation: 0.01}
forecast_error: {loop_flow: 0.005}
