"""Scores, intervals and tests that several packages share. All take plain arrays or tables.

Pick the module by what the result should speak of:

scores
    How well a confidence tracks being right, in one set of trials.
stratified
    The same kind of measure where trials may be compared only within a *stratum*: a group such as
    a fold, or the trials with one answer.
over_people
    Intervals and tests whose unit is the person. They speak of new people who do this task.
over_items
    Those whose unit is the item. They speak of these people on new items. A *gain* is one error
    less another, so a positive gain is error saved.

Nothing here imports `scipy.stats`. It takes about 0.4 s to load, far longer than these tests take
to run, and every `covote teams` would pay that. So the tests are written out with the distributions
of `scipy.special`, and tests/stats compares them with SciPy's own.
"""
