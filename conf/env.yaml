# For make_env and make_parallel_env, which write no results.
defaults:
  - env_schema
  - market
  - _self_
