"""Logs to the trials table."""
