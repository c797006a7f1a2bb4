defaults:
  - field
  - _self_

field:
  adapts: true
