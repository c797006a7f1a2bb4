# One round a year for the whole grid.
market: pjm
auctions:
  - name: annual
    term: year
    outage_days: 60
    rounds:
      - {lead_days: 35, release: 1.0}
