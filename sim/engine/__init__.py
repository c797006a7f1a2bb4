"""The clock and one replication, which takes each period through a list of stages."""
