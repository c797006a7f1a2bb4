defaults:
  - montecarlo_schema
  - market
  - _self_
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none

# A fixed folder, so that the same command resumes the study.
output_dir: outputs/montecarlo
