"""How much each vote weighs, and who wins. `vote` and `*_weights` are pure, for live use too."""

from collections.abc import Callable, Collection, Hashable, Iterable
from dataclasses import dataclass, replace
from typing import Generic, NamedTuple, TypeVar

import numpy as np
import pandas as pd
from scipy.special import logit

from covote import notes
from covote.arrays import FloatArray, IntArray
from covote.errors import count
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
    n_options: IntArray | None = None  # where the task states them; else they are counted


class Tally(NamedTuple, Generic[Option]):
    winners: list[Option]  # several in a tie; none if nobody voted
    totals: dict[Option, float]


def vote(choices: Iterable[Option | None], weights: Iterable[float]) -> Tally[Option]:
    """The option with the largest summed weight wins. A choice of None or NaN abstains."""
    totals: dict[Option, float] = {}
    for choice, weight in zip(choices, weights, strict=True):
        if choice is not None and choice == choice:
            if not 0 < weight < float("inf"):
                raise ValueError(f"A cast vote needs a finite weight above zero, not {weight}.")
            totals[choice] = totals.get(choice, 0.0) + float(weight)
    needed = TIE * max(totals.values(), default=0.0)
    return Tally([option for option, total in totals.items() if total >= needed], totals)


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


# What a rule may need of `Cues`, and why it cannot run without. Any other need is a column.
_CUE_NEEDS = {
    "decoded": "it needs EEG and a decoder",
    "nf": "it needs EEG and the decoder pca-lars",
    "p_correct": "no trial has an out-of-fold probability of being right",
    "p_correct_no_eeg": "no trial has an out-of-fold probability of being right",
}
_COLUMN_WORDS = {"rt": "response times", "confidence": "ratings"}


@dataclass(frozen=True)
class Rule:
    """A way to weigh votes."""

    weigh: Callable[[pd.DataFrame, Cues], FloatArray]  # (n_trials,): above 0, or NaN without a cue
    meaning: str  # for the report's table of rules
    needs: tuple[str, ...] = ()  # fields of `Cues`, or columns of the trials table
    in_log_odds: bool = False

    @property
    def needs_eeg(self) -> bool:
        """Whether it has no weights without a decoder."""
        return "decoded" in self.needs or "nf" in self.needs

    @property
    def uses_eeg(self) -> bool:
        """Whether its weights draw on EEG in a study that has some."""
        return self.needs_eeg or "p_correct" in self.needs

    @property
    def is_calibrated(self) -> bool:
        """Whether it needs a probability of being right, fitted on the behaviour."""
        return "p_correct" in self.needs or "p_correct_no_eeg" in self.needs

    @property
    def is_fitted(self) -> bool:
        return self.needs_eeg or self.is_calibrated


def _equally(trials: pd.DataFrame, cues: Cues) -> FloatArray:
    return np.ones(len(trials))


def _by_rating(trials: pd.DataFrame, cues: Cues) -> FloatArray:
    return reported_weights(_floats(trials["confidence"]), _scale_start(trials))


def _by_rt(trials: pd.DataFrame, cues: Cues) -> FloatArray:
    return rt_weights(_floats(trials["rt"]))


def _by_neural_feature(trials: pd.DataFrame, cues: Cues) -> FloatArray:
    return neural_weights(_floats(cues.nf))


def _by_rt_and_neural_feature(trials: pd.DataFrame, cues: Cues) -> FloatArray:
    return rt_neural_weights(_floats(trials["rt"]), _floats(cues.nf))


def _by_decoder(trials: pd.DataFrame, cues: Cues) -> FloatArray:
    return decoded_weights(_floats(cues.decoded))


def _by_log_odds(trials: pd.DataFrame, cues: Cues) -> FloatArray:
    n_options = cues.n_options
    if n_options is None:
        n_options = count_options(trials, "choice")  # not the truths, so that none moves a weight
    return log_odds_weights(_floats(cues.p_correct), n_options, cues.commonness)


def _by_log_odds_without_eeg(trials: pd.DataFrame, cues: Cues) -> FloatArray:
    if _has(cues.p_correct_no_eeg):
        cues = replace(cues, p_correct=cues.p_correct_no_eeg)
    return _by_log_odds(trials, cues)


NO_EEG = "calibrated-no-eeg"
# Settings, checks, the report and the live hub all read this table. Results come in its order.
RULES = {
    "majority": Rule(_equally, "Every vote counts alike."),
    "reported": Rule(_by_rating, "The member's own rating.", needs=("confidence",)),
    "rt": Rule(_by_rt, "Faster answers count more (Poli et al., 2014).", needs=("rt",)),
    "neural": Rule(
        _by_neural_feature, "A regression on the EEG (Poli et al., 2014).", needs=("nf",)
    ),
    "rt-neural": Rule(
        _by_rt_and_neural_feature,
        "Three parts rt to one part neural (Poli et al., 2014).",
        needs=("nf", "rt"),
    ),
    "decoded": Rule(
        _by_decoder,
        "The decoder's probability of being right (Valeriani et al., 2022).",
        needs=("decoded",),
    ),
    "calibrated": Rule(
        _by_log_odds,
        "The log odds of being right, from all cues and the member's skill.",
        needs=("p_correct",),
        in_log_odds=True,
    ),
    NO_EEG: Rule(
        _by_log_odds_without_eeg,
        "The same without EEG.",
        needs=("p_correct_no_eeg",),
        in_log_odds=True,
    ),
}


def obstacles(trials: pd.DataFrame, lacking: Collection[str]) -> dict[str, str]:
    """Per rule: why it cannot run without the `lacking` fields of `Cues`, or an empty text."""
    cast = trials["correct"].notna()

    def obstacle(need: str) -> str:
        if need in _CUE_NEEDS:
            return _CUE_NEEDS[need] if need in lacking else ""
        if need in trials and trials[need][cast].notna().any():
            return ""
        return f"it needs {_COLUMN_WORDS.get(need, 'values')} (the column {need})"

    reasons = {}
    for name, rule in RULES.items():
        unmet = [reason for reason in map(obstacle, rule.needs) if reason]
        reasons[name] = unmet[0] if unmet else ""
    return reasons


def lacking_cues(cues: Cues) -> set[str]:
    """The needs that no trial meets. Without EEG, `p_correct` stands for `p_correct_no_eeg`."""
    lacking = {need for need in _CUE_NEEDS if not _has(getattr(cues, need))}
    if "p_correct" not in lacking:
        lacking.discard("p_correct_no_eeg")
    return lacking


def weigh(rule: str, trials: pd.DataFrame, cues: Cues) -> FloatArray:
    """Each trial's weight under an available rule: above zero, or NaN for a miss."""
    cast = trials["correct"].notna().to_numpy()
    weights = np.where(cast, RULES[rule].weigh(trials, cues), np.nan)
    if lacking := int(np.isnan(weights[cast]).sum()):
        notes.say(f"Rule {rule} gives its lowest weight to {count(lacking, 'vote')} without a cue.")
    # Other folds' estimates were fitted on this trial's truth, so its stand-in cannot be theirs.
    folds = cues.folds if RULES[rule].is_fitted else None
    return np.where(cast, with_lowest(weights, folds), np.nan)


def _has(cue: FloatArray | None) -> bool:
    return cue is not None and bool(np.isfinite(cue).any())


def _floats(values: object) -> FloatArray:
    return np.asarray(values, dtype=float)


def _scale_start(trials: pd.DataFrame) -> float:
    stated = trials.attrs.get("confidence_range")
    start = float(stated[0] if stated else trials["confidence"].min())
    if start < 0:
        notes.say(f"Ratings start at {start:g}, so rule reported adds {-start:g} to each.")
    return start
