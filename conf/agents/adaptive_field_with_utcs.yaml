defaults:
  - field_with_utcs
  - _self_

field:
  adapts: true
