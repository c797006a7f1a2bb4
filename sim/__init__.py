"""The clock, the config, the result store, studies, reports and the command line."""
