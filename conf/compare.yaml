defaults:
  - compare_schema
  - market
  - strategies: all
  - _self_
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none

hydra:
  help:
    header: "ftrsim compare [OVERRIDES]: compare strategies on the same random worlds."

output_dir: outputs/compare
