"""Results for people: sentences, terminal tables, charts and the offline page."""
