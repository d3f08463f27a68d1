"""A study's analyses. Each takes its inputs as arguments, and returns an `AnalysisResult`.

`study/analysing.py` calls them. `behaviour.py` is a short one to start from.
"""
