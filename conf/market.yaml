# The groups that every command shares. A scenario, and then a preset, come after the others so that
# they can change their defaults; the command line overrides all.
defaults:
  - dam: dc_losses
  - auction: dc
  - calendar: pjm_like
  - settlement: fair
  - events: default
  - agents: default
  - scenario: rts_gmlc
  - preset: simple
  - _self_

# ftrsim writes its own folder, so Hydra is told to write nothing but a sweep's overview.
hydra:
  output_subdir: null
  run:
    dir: .
  sweep:
    dir: ${output_dir}
    subdir: ${hydra.job.num}
  job:
    chdir: false
    name: configure  # by default it is a module's name, which may change
  help:
    header: "ftrsim wrote this."  # in a sweep's multirun.yaml, by which ftrsim knows its own
