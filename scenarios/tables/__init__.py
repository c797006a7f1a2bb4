"""From sheets to typed columns: headings, dates and numbers, whatever a column means."""
