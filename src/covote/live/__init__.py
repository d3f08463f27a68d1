"""A real team: LSL and browsers in, a weighted decision out."""
