"""From people's votes to their teams' decisions, and how often those err. It knows no EEG.

Start at `analyse_teams` in `evaluation.py`. It lays out the votes (`votes.py`), weighs them under
each rule (`rules.py`), and has `engine` average the error over all teams of each size.
`calibration` and `evidence` fit the models behind the rules of those names. `science` goes on to
time, team confidence and who should be in the team. `decisions.py` has the vote of one actual team,
and `deciding.py` its table of all items.

Terms
-----
trial
    One person's answer to one item: a row of the trials table. Its vote is *cast*, or a *miss*.
team trial
    One showing of an item to everyone: the votes that a team pools. It is the row of most arrays
    here. An item that was repeated has several.
team
    Any set of the people in a team trial. Its *size* counts those who missed, too.
rule
    A way to give each cast vote a weight. The option with the largest summed weight wins.
support
    Under the evidence rules, a vote's log-likelihood for every option: see `support.py`.
cue
    Anything that predicts whether a vote is right, such as its rating, RT or a decoder's score.
score
    A team's expected correctness in a team trial: 1, 0, or its share of a tie. *Error* is 1 less
    the score. A team in which nobody voted scores *chance*, 1 over the number of options.
"""
