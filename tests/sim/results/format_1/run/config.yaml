scenario:
  case: loop4
  susceptance: matpower
  timezone: null
  hours: 4
  load: null
  availability: null
  outages: null
  outage_rates: null
  contingencies: null
  interfaces: null
  hubs: null
  bids: bundled:loop4_bids.csv
  held: null
  responsive_share: 0.0
  responsive_price: 150.0
  date_order: null
  decimal: null
  encoding: null
horizon:
  start: null
  hours: null
events:
  forced:
    branches: 0.0
    generators: 0.0
    branch_up_hours: 87600.0
    branch_down_hours: 12.0
    generator_up_hours: 1500.0
    generator_down_hours: 50.0
  planned:
    branches_per_year: 0.0
    median_days: 7.0
    generators: false
  derates:
    per_year: 0.0
    mean_hours: 72.0
    rating: 0.75
  noise:
    load: 0.0
    renewables: 0.0
    fuel: 0.0
    weather_hours: 24.0
    fuel_hours: 2000.0
  tcsc:
    branches: []
    count: 0
    control: relieve
    every_hours: 168
    step: 0.1
    schedule:
    - 1.0
  script:
  - kind: load
    branch: null
    link: null
    generator: null
    bus: '3'
    start: '0'
    hours: 1
    value: 450.0
    planned: false
  - kind: tcsc
    branch: '4'
    link: null
    generator: null
    bus: null
    start: '2'
    hours: 1
    value: 0.9
    planned: false
  - kind: tcsc
    branch: '4'
    link: null
    generator: null
    bus: null
    start: '3'
    hours: 1
    value: 0.5
    planned: false
  schedule: true
dam:
  model: dc
  contingencies: none
  blocks: 0
  loss_passes: 3
  loss_tolerance_mw: 0.2
  penalties:
    unserved: 2000.0
    surplus: 500.0
    overload: 1000.0
    reactive: 50.0
  extend: null
auction:
  model: dc
  release: 1.0
  contingencies: none
  step_mw: 0.0
  loss_penalty: 25.0
  starts: 1
calendar:
  market: pjm
  auctions:
  - name: annual
    term: year
    parts: []
    rounds:
    - lead_days: 35
      release: 1.0
    outage_days: 60.0
settlement:
  reference: max-min
  funding: pro_rata
  rank_by: ftr
  directions: all
  method: exact
arr:
  enabled: false
  self_schedule: 0.0
credit:
  floor: 0.1
  haircut: 0.25
history:
  warmup_days: 48
  days: 366
agents: {}
awards: rerun
seed: 0
output:
  flows: true
  dispatch: true
  report: false
output_dir: run
replication: 0
paper: null
