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
  - command
  - _self_
