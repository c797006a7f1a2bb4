"""Unit commitment: which units run in each hour of a day, and what that costs and pays."""
