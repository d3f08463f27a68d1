"""Scores, and the intervals and tests over people and over items."""
