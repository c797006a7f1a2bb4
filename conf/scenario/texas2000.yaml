# @package _global_
scenario:
  case: texas2000
history:
  warmup_days: 12
