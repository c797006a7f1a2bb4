"""What participants can know: the warm-up, notices and forward runs."""
