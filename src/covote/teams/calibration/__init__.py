"""The probability that a single decision is right, which the calibrated rules turn into a weight.

Start at `probability.py`: `calibrate_out_of_fold` serves a study, and `Calibration` a saved model
or a live team. Both read the trials as `observations.py` has them, keep the cues that pass
`cue_selection.py`, and fit the model of `cue_model.py` by `logistic.py`. `answers.py` adds what the
answer itself says. `platt.py` serves the rule `decoded`, and `strangers.py` the protocol
`cross-person`.

Terms
-----
cue
    A predictor of being right that is known before the truth: the rating, the log RT, or a
    decoder's *score*.
out of fold
    Estimated by a model that was fitted without the trial's fold, and so without its truth.
member, stranger
    A person who was among those that a model was fitted on, and one who was not.
unit
    One person in one task.
commonness
    How often an answer is the truth: its log odds above those of equal shares for all answers.
"""
