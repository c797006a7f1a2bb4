# The scenario's outage schedule and events.script, with nothing random.
schedule: true
