"""The study file, the run, its cache and its workers."""
