defaults:
  - field
  - _self_

field:
  utc_traders: 3
