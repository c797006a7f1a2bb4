"""From a file's bytes to typed columns: encodings, sheets, dates, numbers and limits.

Nothing here knows what a column means.
"""
