"""The ISO's records: rights, money, collateral and published prices."""
