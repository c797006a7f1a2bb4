# PJM's auctions, in its own year.
defaults:
  - pjm_like
  - _self_

first_month: 6
