"""How much each vote weighs, and who wins. `vote` and `*_weights` are pure, for live use too."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

import numpy as np
import pandas as pd
from scipy.special import logit

from covote import notes
from covote.arrays import FloatArray, IntArray
from covote.errors import count
from covote.teams.settings import RULES
from covote.trials.items import group_codes

Option = TypeVar("Option", bound=Hashable)

# An option ties with the leader if it has this share of the leader's weight. The gap is far wider
# than the rounding of any sum, and far narrower than the lightest vote of the calibrated rule.
TIE = 1 - 1e-11
MIN_WEIGHT = 1e-6
_EPSILON = 1e-6
# Every vote's probability holds how common its answer is, and a team should count that once. No
# weight knows the team's size; this share is right for four, and close for the others.
_COMMONNESS_PER_VOTE = 0.25
_LARGEST_EXPONENT = 600  # exp() of it, and sums of those, are neither zero nor infinite


@dataclass(frozen=True)
class Cues:
    """Out-of-fold estimates, each of shape (n_trials,) with NaN where a trial has none."""

    p_correct: FloatArray | None = None
    p_correct_no_eeg: FloatArray | None = None  # only where `p_correct` had EEG to use
    decoded: FloatArray | None = None  # the decoder's probability of being right
    nf: FloatArray | None = None  # the neural feature of Poli 2014: +1 for an error, else -1
    folds: IntArray | None = None  # the fold that gave each trial its estimates
    # How much of `p_correct` is that the answer is often the truth: log odds above equal shares.
    commonness: FloatArray | None = None


class Decision(NamedTuple, Generic[Option]):
    winners: list[Option]  # several in a tie; none if nobody voted
    totals: dict[Option, float]


def vote(choices: Iterable[Option | None], weights: Iterable[float]) -> Decision[Option]:
    """The option with the largest summed weight wins. A choice of None or NaN abstains."""
    totals: dict[Option, float] = {}
    for choice, weight in zip(choices, weights, strict=True):
        if choice is not None and choice == choice:
            if not 0 < weight < float("inf"):
                raise ValueError(f"A cast vote needs a finite weight above zero, not {weight}.")
            totals[choice] = totals.get(choice, 0.0) + float(weight)
    needed = TIE * max(totals.values(), default=0.0)
    return Decision([option for option, total in totals.items() if total >= needed], totals)


def reported_weights(rating: FloatArray, scale_start: float = 0.0) -> FloatArray:
    """The rating. A scale that starts below zero is moved up to start at zero."""
    return np.maximum(rating - min(scale_start, 0.0), MIN_WEIGHT)


def rt_weights(rt: FloatArray) -> FloatArray:
    """exp(4 - RT), with RT in seconds (Poli et al., 2014)."""
    return _bounded_exp(4 - rt)


def neural_weights(nf: FloatArray) -> FloatArray:
    """exp(2.5 - nf) (Poli et al., 2014)."""
    return _bounded_exp(2.5 - nf)


def rt_neural_weights(rt: FloatArray, nf: FloatArray) -> FloatArray:
    """Three parts of the RT weight to one of the neural weight (Poli et al., 2014)."""
    return 0.75 * rt_weights(rt) + 0.25 * neural_weights(nf)


def decoded_weights(probability: FloatArray) -> FloatArray:
    """The decoder's probability of being right (Valeriani et al., 2022)."""
    return np.maximum(probability, MIN_WEIGHT)


def log_odds_weights(
    p_correct: FloatArray, n_options: int | IntArray, commonness: FloatArray | None = None
) -> FloatArray:
    """Weights that are optimal for independent voters (Nitzan and Paroush, 1982).

    A vote no better than chance keeps a tiny weight: it may break a tie but is never inverted.
    """
    p = np.clip(p_correct, _EPSILON, 1 - _EPSILON)
    log_odds = logit(p) + np.log(n_options - 1)
    if commonness is not None:
        log_odds -= (1 - _COMMONNESS_PER_VOTE) * commonness
    return np.maximum(log_odds, MIN_WEIGHT)


def _bounded_exp(exponent: FloatArray) -> FloatArray:
    return np.exp(np.clip(exponent, -_LARGEST_EXPONENT, _LARGEST_EXPONENT))


def with_lowest(weights: FloatArray, groups: IntArray | None = None) -> FloatArray:
    """Replace NaN by the lowest weight of its group, or by 1 if the group has none."""
    series = pd.Series(weights)
    lowest = series.min() if groups is None else series.groupby(groups).transform("min")
    return series.fillna(lowest).fillna(1.0).to_numpy()


def count_options(trials: pd.DataFrame, *roles: str) -> IntArray:
    """Per trial: the number of different answers that its task has in those roles, at least 2."""
    if "choice" not in trials:
        return np.full(len(trials), 2)
    task = group_codes(trials, "task")
    answers = pd.concat([trials[role].set_axis(task) for role in roles if role in trials])
    return np.maximum(answers.groupby(level=0).nunique().to_numpy(), 2)[task]


def obstacles(trials: pd.DataFrame, has_decoder: bool, has_nf: bool) -> dict[str, str]:
    """Per rule: why it cannot run, or an empty text."""
    cast = trials["correct"].notna()

    def needs(role: str, what: str) -> str:
        return "" if role in trials and trials[role][cast].notna().any() else f"it needs {what}"

    rt = needs("rt", "response times (the column rt)")
    neural = "" if has_nf else "it needs EEG and the decoder pca-lars"
    return dict.fromkeys(RULES, "") | {
        "reported": needs("confidence", "ratings (the column confidence)"),
        "rt": rt,
        "neural": neural,
        "rt-neural": neural or rt,
        "decoded": "" if has_decoder else "it needs EEG and a decoder",
    }


def available(trials: pd.DataFrame, cues: Cues) -> dict[str, str]:
    """Per rule: why it cannot run with these cues, or an empty text."""
    reasons = obstacles(trials, _has(cues.decoded), _has(cues.nf))
    if not _has(cues.p_correct):
        reasons["calibrated"] = "no trial has an out-of-fold probability of being right"
    if not _has(cues.p_correct_no_eeg):
        reasons["calibrated-no-eeg"] = reasons["calibrated"]
    return reasons


def _has(cue: FloatArray | None) -> bool:
    return cue is not None and bool(np.isfinite(cue).any())


def weigh(rule: str, trials: pd.DataFrame, cues: Cues) -> FloatArray:
    """Each trial's weight under an available rule: above zero, or NaN for a miss."""
    cast = trials["correct"].notna().to_numpy()
    weights = np.where(cast, raw_weights(rule, trials, cues), np.nan)
    if lacking := int(np.isnan(weights[cast]).sum()):
        notes.say(f"Rule {rule} gives its lowest weight to {count(lacking, 'vote')} without a cue.")
    # Other folds' estimates were fitted on this trial's truth, so its stand-in cannot be theirs.
    folds = None if rule in ("reported", "rt") else cues.folds
    return np.where(cast, with_lowest(weights, folds), np.nan)


def raw_weights(rule: str, trials: pd.DataFrame, cues: Cues) -> FloatArray:
    """NaN where a trial lacks the rule's cue."""

    def floats(values: object) -> FloatArray:
        return np.asarray(values, dtype=float)

    match rule:
        case "majority":
            return np.ones(len(trials))
        case "reported":
            return reported_weights(floats(trials["confidence"]), _scale_start(trials))
        case "rt":
            return rt_weights(floats(trials["rt"]))
        case "neural":
            return neural_weights(floats(cues.nf))
        case "rt-neural":
            return rt_neural_weights(floats(trials["rt"]), floats(cues.nf))
        case "decoded":
            return decoded_weights(floats(cues.decoded))
    without_eeg = rule == "calibrated-no-eeg" and _has(cues.p_correct_no_eeg)
    p_correct = cues.p_correct_no_eeg if without_eeg else cues.p_correct
    # Options are counted among the choices alone, so that no truth can move a weight.
    return log_odds_weights(floats(p_correct), count_options(trials, "choice"), cues.commonness)


def _scale_start(trials: pd.DataFrame) -> float:
    stated = trials.attrs.get("confidence_range")
    start = float(stated[0] if stated else trials["confidence"].min())
    if start < 0:
        notes.say(f"Ratings start at {start:g}, so rule reported adds {-start:g} to each.")
    return start
