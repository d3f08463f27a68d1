"""Weighting rules, the all-teams engine, timing and inference."""
