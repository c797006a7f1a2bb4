"""Price decomposition, max-min fairness, funding rules, attribution and the ledger."""
