"""Users' tables: series, schedules, units, rights and virtual bids."""
