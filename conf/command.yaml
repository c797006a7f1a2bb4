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
