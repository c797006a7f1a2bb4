# The default events, with outages announced late and tighter limits in real time.
defaults:
  - default
  - _self_

planned: {notice_days: 60}
real_time_rating: 0.95
