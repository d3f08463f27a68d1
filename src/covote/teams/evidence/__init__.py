"""The model behind the evidence rules: how likely each vote is under each possible truth.

Start at `fitting.py`, which fits the `EvidenceModel` of `model.py` to the votes of `coding.py`,
with all, some or none of the truths. A vote's log-likelihoods are the sum of three parts, times a
factor:

1. `skill.py`: what it says that this person gave this answer.
2. `cues.py`: what its rating, RT and further cues add to that.
3. `confusions.py`: which options it points to if it is wrong.
4. `dependence.py`: the factor, for voters who err together. Without truths, `copies.py`.

`prior.py` has the options' shares. `certainty.py` turns an item's summed evidence into
probabilities. `out_of_fold.py` keeps each item's truth from its own votes.

Terms
-----
answer
    One option of one task.
cell
    One person's votes for one answer.
lead
    The log-likelihood of a vote's own option, above that of the average other one.
belief
    Per team trial, the probability of each option being the truth: 1 and 0 where that is known.
"""
