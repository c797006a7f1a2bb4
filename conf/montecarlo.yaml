defaults:
  - montecarlo_schema
  - market
  - _self_
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none

hydra:
  help:
    header: "ftrsim montecarlo [OVERRIDES]: estimate funding risk over many replications."

# A fixed folder, so that the same command resumes the study.
output_dir: outputs/montecarlo
