"""Time, team confidence, and who should be in the team."""
