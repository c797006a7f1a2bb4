"""The bidding strategies that ship with ftrsim, one class each."""
