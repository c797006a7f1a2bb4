defaults:
  - compare_schema
  - market
  - strategies: all
  - _self_
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none

output_dir: outputs/compare
