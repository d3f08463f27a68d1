"""From a study's recordings to an out-of-fold estimate for each trial. Start at `estimates.py`.

`candidates` checks each decoder, and gives it a recipe: its preprocessing and `windows`. `epoching`
cuts the recordings by that, into one of the `stores`. `crossvalidation` runs a decoder under a
split, through the jobs of `fitting`. `estimates` joins its scores with the behaviour, and
`measuring` says how good they are.
"""
