defaults:
  - run_schema
  - market
  - experiment: null
  - _self_
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none
