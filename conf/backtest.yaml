defaults:
  - backtest_schema
  - strategies: gridless
  - command
  - _self_
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none
