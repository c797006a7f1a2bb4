"""The real-time market: offers round the day-ahead schedule, and a dispatch by the interval."""
