"""Metacognition, trust and screening."""
