# After public summaries of PJM's auctions. A release counts all rights sold so far.
market: pjm
auctions:
  - name: annual
    term: year
    outage_days: 60
    rounds:
      - {lead_days: 56, release: 0.25}
      - {lead_days: 49, release: 0.50}
      - {lead_days: 42, release: 0.75}
      - {lead_days: 35, release: 1.00}
  - name: monthly
    term: month
    outage_days: 5
    rounds:
      - {lead_days: 15, release: 1.00}
