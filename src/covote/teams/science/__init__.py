"""Time, team confidence, and who should be in the team.

Start at `tables.py`, which lists every table and the function behind it. All of them read the votes
of `timed_votes.py`, and most follow the single teams that `team_samples.py` draws.

- Time: `fastest.py`.
- Team confidence and the anytime rule: `confidence.py`, which live teams use too, and `anytime.py`.
  `held_out.py` and `confidence_tables.py` score them.
- Members: `members.py`, `contributions.py` and `selection.py`.

Terms
-----
lead rule
    The weighting rule that the report shows: see `settings.lead_rule`. If that is `evidence`, the
    tables study `calibrated` too.
arrival
    When a vote is in, in seconds from the stimulus: its RT, and any wait for its EEG.
state
    Where a team stands with some of its votes in: see `arrival_kernels.py`.
trajectory
    A team's states, as its votes arrive one by one.
team confidence
    The probability that a team's decision is right, given its state.
anytime rule
    A team *commits* to its decision as soon as its confidence reaches a threshold.
held out
    Scored on a fold of items by a model or a choice that rests on the other folds.
"""
