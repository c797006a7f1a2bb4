defaults:
  - value_schema
  - market
  - _self_
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none

output_dir: outputs/value
