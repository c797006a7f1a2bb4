"""One replication, from set-up through warm-up to the last close. It writes no file.

Start at `Replication._run_period`.
"""
