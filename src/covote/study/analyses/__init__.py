"""A study's analyses. Each takes its inputs as arguments, and returns an `AnalysisResult`.

To add an analysis
------------------
1. Write a function in a new file here. Each of its tables becomes a CSV file. If the data do not
   allow it, return the reason under `skipped`; `skipping` does that for an `Unavailable`.

   >>> from covote.behaviour.levels import has
   >>> from covote.study.analysis_result import AnalysisResult
   >>> def analyse_speed(trials):
   ...     if not has(trials, "rt"):
   ...         return AnalysisResult(skipped={"speed": "It needs RTs."})
   ...     table = trials.groupby("person", as_index=False)["rt"].median()
   ...     return AnalysisResult(tables={"speed": table}, methods=["Speed was the median RT."])

2. Call it in `analyse` in `study/analysing.py`, and hand its result to `combine` there.
3. Write its section in a new file in `report/`, and list that in `report/page.py`. The section must
   give the reason too, or nobody learns why the table is missing.

   >>> from covote.report.blocks import Section, Table
   >>> def section(findings):
   ...     if "speed" in findings.skipped:
   ...         return Section("speed", "Speed", [f"Not run. {findings.skipped['speed']}"])
   ...     cells = findings.tables["speed"].round(2).astype(str)
   ...     return Section("speed", "Speed", [Table("Median RT in seconds.", cells)])

4. Describe its tables in `docs/results.md`.

The rows of `context.trials` are in the log's order, which need not be that of time:
`trials.order.chronological` gives that. `trials.items.group_codes` numbers people, tasks and items.
"""
