# Those of `interconnected`, and weather of each world's own, unless you bring the series.
defaults:
  - interconnected
  - _self_

weather: auto
