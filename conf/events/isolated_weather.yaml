# Those of `isolated`, and weather of each world's own, unless you bring the series.
defaults:
  - isolated
  - _self_

weather: auto
