"""The errors of all rules, each through the engine for its kind, and rule against rule."""

from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd

from covote import notes
from covote.arrays import FloatArray, IntArray
from covote.stats.over_items import paired_gain
from covote.teams.engine.errors import TeamErrors, support_errors, team_errors
from covote.teams.evidence.coding import code_truths
from covote.teams.evidence.out_of_fold import why_no_support
from covote.teams.rules import EVIDENCE_RULES, NO_EEG, RULES, Cues
from covote.teams.support import GradedSupport
from covote.teams.votes import Votes
from covote.trials.items import team_trials


class Supports(NamedTuple):
    by_rule: dict[str, GradedSupport]
    majority: GradedSupport  # only as the engine's baseline; majority itself is a rule of weights


def graded_supports(
    trials: pd.DataFrame, cues: Cues, rules: list[str], pseudo: bool
) -> Supports | None:
    """None unless one of the rules has support."""
    if set(rules).isdisjoint(EVIDENCE_RULES):
        return None
    if cues.evidence is None:
        why = why_no_support(trials, pseudo) or "the model is from before that rule"
        notes.say(f"Rule evidence weighs votes as calibrated does, since {why}.")
        return None
    supports = {}
    for rule in rules:
        if (support := RULES[rule].support(cues)) is not None:
            supports[rule] = support
    truth = code_truths(trials, cues.evidence.options)
    team_trial, _ = team_trials(trials, pseudo)
    majority = cues.evidence.with_weights(np.ones(len(trials)))
    by_rule = {rule: support.graded(truth, team_trial) for rule, support in supports.items()}
    return Supports(by_rule, majority.graded(truth, team_trial))


def score_rules(
    votes: Votes,
    weights: pd.DataFrame,
    graded: Supports | None,
    sizes: IntArray,
    seed: int,
) -> TeamErrors:
    """The errors under the rules that `weights` has columns for, in that order."""
    supports = graded.by_rule if graded else {}
    # Without support, the evidence rules have the weights of these, and so their very errors.
    twins = {} if supports else dict(zip(EVIDENCE_RULES, ("calibrated", NO_EEG), strict=True))
    twins = {rule: twin for rule, twin in twins.items() if twin in weights}
    by_weights = [rule for rule in weights if rule not in supports and rule not in twins]
    result = team_errors(votes, np.ascontiguousarray(weights[by_weights].to_numpy().T), sizes, seed)
    by_rule = dict(zip(by_weights, zip(*result, strict=True), strict=True))
    if graded:
        result = support_errors(votes, [graded.majority, *supports.values()], sizes, seed)
        _, *of_supports = zip(*result, strict=True)
        by_rule |= zip(supports, of_supports, strict=True)
    in_order = [by_rule[twins.get(rule, rule)] for rule in weights]
    return TeamErrors(*(np.array(field) for field in zip(*in_order, strict=True)))


def compare_rules(
    errors: dict[str, FloatArray], sizes: IntArray, item: IntArray, seed: int
) -> pd.DataFrame:
    """`rule_tests.csv`: every pair of rules, both ways round."""
    tests = {}
    for against, rule in combinations(errors, 2):
        test = paired_gain(errors[against] - errors[rule], item, seed)
        tests[rule, against] = test
        mirrored = {"gain": "gain", "gain_low": "gain_high", "gain_high": "gain_low"}
        tests[against, rule] = test | {new: 0 - test[old] for new, old in mirrored.items()}
    pairs = [(rule, against) for rule in errors for against in errors if rule != against]
    rows = [
        (*pair, *values)
        for pair in pairs
        for values in zip(sizes, *tests[pair].values(), strict=True)
    ]
    columns = ["rule", "against", "size", "gain", "gain_low", "gain_high", "p"]
    return pd.DataFrame(rows, columns=columns)
