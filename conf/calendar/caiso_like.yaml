# After public summaries of CAISO's auctions: the year is sold by its seasons, then by the month.
market: caiso
first_month: 1
auctions:
  - name: annual
    term: year
    parts: [quarter]
    outage_days: 60
    rounds:
      - {lead_days: 45, release: 0.65}
  - name: monthly
    term: month
    outage_days: 10
    rounds:
      - {lead_days: 10, release: 0.825}
