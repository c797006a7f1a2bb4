"""pandapower networks: objects and JSON files. pandapower itself is never imported."""
