# After public summaries of ERCOT's auctions: each half-year is sold six times, then by the month.
market: ercot
first_month: 1
auctions:
  - name: half-year
    term: half
    parts: [month]
    outage_days: 60
    round_the_clock: false
    rounds:
      - {lead_days: 955, release: 0.10}
      - {lead_days: 773, release: 0.20}
      - {lead_days: 591, release: 0.30}
      - {lead_days: 409, release: 0.40}
      - {lead_days: 227, release: 0.55}
      - {lead_days: 45, release: 0.70}
  - name: monthly
    term: month
    outage_days: 5
    rounds:
      - {lead_days: 15, release: 0.90}
