"""A study's analyses. Each takes its inputs as arguments, and returns its results."""
