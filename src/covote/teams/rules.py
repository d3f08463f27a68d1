"""The weighting rules: how much each vote weighs.

To add a rule, write its function and list it in `RULES`. Settings, checks, the report and the live
hub all read that table.
"""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import logit

from covote import notes
from covote.arrays import FloatArray, IntArray
from covote.errors import count
from covote.teams.support import Support
from covote.teams.votes import count_options

MIN_WEIGHT = 1e-6  # enough to break a tie
_SMALLEST_P = 1e-6  # keeps log odds finite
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
    evidence: Support | None = None  # from behaviour; None where a vote is just right or wrong

    @property
    def has_eeg(self) -> bool:
        """Whether `p_correct` draws on EEG. Only then is there a second estimate without it."""
        return self.p_correct_no_eeg is not None


# The fields of `Cues` that a rule may need, and why it cannot run without each.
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

    # From the trials table and its cues to (n_trials,) weights: finite and above zero, or NaN for a
    # vote that lacks its cue. What it gives a miss is ignored.
    weigh: Callable[[pd.DataFrame, Cues], FloatArray]
    meaning: str  # for the report's table of rules
    needs: tuple[str, ...] = ()  # keys of `_CUE_NEEDS`, or columns of the trials table
    in_log_odds: bool = False  # whether a weight is the log odds of being right
    # For a rule under which a vote bears on every option. Where it gives None, `weigh` stands in.
    support: Callable[[Cues], Support | None] = lambda cues: None
    without_eeg: str = ""  # the rule that shows what the EEG added to this one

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
        """Whether its weights come from a model that has seen other trials' truths."""
        return self.needs_eeg or self.is_calibrated


def _equally(trials: pd.DataFrame, cues: Cues) -> FloatArray:
    return np.ones(len(trials))


def _by_rating(trials: pd.DataFrame, cues: Cues) -> FloatArray:
    """The rating. A scale that starts below zero is moved up to start at zero."""
    rating = _numbers(trials, "confidence")
    stated_range = trials.attrs.get("confidence_range")
    start = float(stated_range[0] if stated_range else trials["confidence"].min())
    if start < 0:
        notes.say(f"Ratings start at {start:g}, so rule reported adds {-start:g} to each.")
        rating = rating - start
    return np.maximum(rating, MIN_WEIGHT)


def _by_rt(trials: pd.DataFrame, cues: Cues) -> FloatArray:
    return _bounded_exp(4 - _numbers(trials, "rt"))  # RT in seconds


def _by_neural_feature(trials: pd.DataFrame, cues: Cues) -> FloatArray:
    return _bounded_exp(2.5 - _floats(cues.nf))


def _by_rt_and_neural_feature(trials: pd.DataFrame, cues: Cues) -> FloatArray:
    return 0.75 * _by_rt(trials, cues) + 0.25 * _by_neural_feature(trials, cues)


def _by_decoder(trials: pd.DataFrame, cues: Cues) -> FloatArray:
    return np.maximum(_floats(cues.decoded), MIN_WEIGHT)


def _by_log_odds(trials: pd.DataFrame, cues: Cues) -> FloatArray:
    n_options = cues.n_options
    if n_options is None:
        n_options = count_options(trials, "choice")  # not the truths, so that none moves a weight
    return log_odds_weights(_floats(cues.p_correct), n_options, cues.commonness)


def _by_log_odds_without_eeg(trials: pd.DataFrame, cues: Cues) -> FloatArray:
    return _by_log_odds(trials, replace(cues, p_correct=cues.p_correct_no_eeg))


def _evidence_without_eeg(cues: Cues) -> Support | None:
    return cues.evidence


def _evidence(cues: Cues) -> Support | None:
    """The EEG's likelihood ratio is what it adds to the calibrated log odds of being right."""
    if cues.evidence is None or not cues.has_eeg:
        return cues.evidence
    return cues.evidence.raised(_log_odds(cues.p_correct) - _log_odds(cues.p_correct_no_eeg))


def _log_odds(p: FloatArray | None) -> FloatArray:
    return logit(np.clip(_floats(p), _SMALLEST_P, 1 - _SMALLEST_P))


def log_odds_weights(
    p_correct: FloatArray, n_options: int | IntArray, commonness: FloatArray | None = None
) -> FloatArray:
    """Weights that are optimal for independent voters (Nitzan and Paroush, 1982).

    A vote no better than chance keeps a tiny weight: it may break a tie but is never inverted.
    """
    log_odds = _log_odds(p_correct) + np.log(n_options - 1)
    if commonness is not None:
        log_odds -= (1 - _COMMONNESS_PER_VOTE) * commonness
    return np.maximum(log_odds, MIN_WEIGHT)


NO_EEG = "calibrated-no-eeg"
# Names are in lower case, without commas. Results come in this order, and majority stays first.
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
        without_eeg=NO_EEG,
    ),
    NO_EEG: Rule(
        _by_log_odds_without_eeg,
        "The same without EEG.",
        needs=("p_correct_no_eeg",),
        in_log_odds=True,
    ),
    "evidence": Rule(
        _by_log_odds,
        "How likely the vote is under each option, from who answered what, and all cues.",
        needs=("p_correct",),
        in_log_odds=True,
        support=_evidence,
        without_eeg="evidence-no-eeg",
    ),
    "evidence-no-eeg": Rule(
        _by_log_odds_without_eeg,
        "The same without EEG.",
        needs=("p_correct_no_eeg",),
        in_log_odds=True,
        support=_evidence_without_eeg,
    ),
}
EVIDENCE_RULES = ("evidence", "evidence-no-eeg")


def obstacles(trials: pd.DataFrame, lacking: Collection[str]) -> dict[str, str]:
    """Per rule: why it cannot run without the `lacking` fields of `Cues`, or an empty text."""
    reasons = {}
    for name, rule in RULES.items():
        per_need = [_obstacle(need, trials, lacking) for need in rule.needs]
        reasons[name] = next((reason for reason in per_need if reason), "")
    return reasons


def _obstacle(need: str, trials: pd.DataFrame, lacking: Collection[str]) -> str:
    if need in _CUE_NEEDS:
        return _CUE_NEEDS[need] if need in lacking else ""
    if need in trials:
        of_cast_votes = trials[need][trials["correct"].notna()].dropna()
        if (of_cast_votes != "").any():  # an empty cell among texts is ""
            return ""
    return f"it needs {_COLUMN_WORDS.get(need, 'values')} (the column {need})"


def lacking_cues(cues: Cues) -> set[str]:
    """The needs that no trial meets. Without EEG, `p_correct` stands for `p_correct_no_eeg`."""
    lacking = {need for need in _CUE_NEEDS if not _has(getattr(cues, need))}
    if "p_correct" not in lacking:
        lacking.discard("p_correct_no_eeg")
    return lacking


def checked_weights(rule: str, trials: pd.DataFrame, cues: Cues) -> FloatArray:
    """The rule's weight for each cast vote: above zero, or NaN where the vote lacks its cue."""
    cues = replace(cues, p_correct_no_eeg=_p_correct_no_eeg(cues))
    weights = RULES[rule].weigh(trials, cues)
    if "correct" in trials:  # a live vote has no truth yet
        weights = np.where(trials["correct"].notna(), weights, np.nan)
    # The engine would take a weight of zero for a miss, and give wrong errors for the others.
    if (invalid := (weights <= 0) | np.isinf(weights)).any():
        raise ValueError(
            f"Rule {rule} must give finite weights above zero, not {weights[invalid][0]}."
        )
    return weights


def weigh(rule: str, trials: pd.DataFrame, cues: Cues) -> FloatArray:
    """Each trial's weight under an available rule: above zero, or NaN for a miss.

    A vote that bears on every option weighs the lead of its own, which may be below zero.
    """
    if (support := RULES[rule].support(cues)) is not None:
        return support.weights()
    cast = trials["correct"].notna().to_numpy()
    weights = checked_weights(rule, trials, cues)
    if n_unknown := int(np.isnan(weights[cast]).sum()):
        notes.say(
            f"Rule {rule} gives its lowest weight to {count(n_unknown, 'vote')} without a cue."
        )
    # Other folds' estimates were fitted on this trial's truth, so its stand-in cannot be theirs.
    folds = cues.folds if RULES[rule].is_fitted else None
    return np.where(cast, with_lowest(weights, folds), np.nan)


def with_lowest(weights: FloatArray, groups: IntArray | None = None) -> FloatArray:
    """Replace NaN by the lowest weight of its group, or by 1 if the group has none."""
    series = pd.Series(weights)
    lowest = series.min() if groups is None else series.groupby(groups).transform("min")
    return series.fillna(lowest).fillna(1.0).to_numpy()


def _p_correct_no_eeg(cues: Cues) -> FloatArray | None:
    """In a study without EEG, `p_correct` is already the estimate without it."""
    return cues.p_correct_no_eeg if _has(cues.p_correct_no_eeg) else cues.p_correct


def _has(cue: FloatArray | None) -> bool:
    return cue is not None and bool(np.isfinite(cue).any())


def _numbers(trials: pd.DataFrame, column: str) -> FloatArray:
    """The column as floats, with NaN for a cell that holds no number."""
    return _floats(pd.to_numeric(trials[column], errors="coerce"))


def _floats(values: object) -> FloatArray:
    return np.asarray(values, dtype=float)


def _bounded_exp(exponent: FloatArray) -> FloatArray:
    return np.exp(np.clip(exponent, -_LARGEST_EXPONENT, _LARGEST_EXPONENT))
