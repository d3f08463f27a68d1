"""The scores of very many teams, quickly: 30 people already form a billion.

There are two ways in. `errors.team_errors` gives each team trial's mean error over all teams of a
size, by a method of `exact.py` where one is quick enough and else by `sampling.py`.
`errors.support_errors` does so for the evidence rules; `methods.py` holds what differs for them.
`enumeration.team_accuracies` gives each team's mean over all team trials. The inner loops of all
are in `kernels.py`.

Terms
-----
grid
    The votes of team trials with the same number of people: see `votes.VoteGrid`.
side
    The right option, or a wrong one that somebody chose in that team trial. A *two-sided* team
    trial has no more than one wrong side, whatever the task offers, and allows faster methods.
margins
    Two numbers per vote whose sums over a team say whether it wins, loses or ties a two-sided team
    trial: see `kernels.margins`.
lexical order
    The order in which `itertools.combinations` lists teams.
"""
