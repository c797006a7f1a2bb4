"""What participants see and answer, and the readings of a view that they share."""
