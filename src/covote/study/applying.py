"""A saved model's cues for new trials, and whether it fits them."""

from collections import Counter
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from covote import notes
from covote.arrays import Array, FloatArray
from covote.behaviour.levels import has
from covote.errors import InputError, count, listing
from covote.jobs.cache import Cache
from covote.study.context import Context
from covote.study.decoding.epoching import epoch_store, list_losses
from covote.study.decoding.fitting import score_store
from covote.study.decoding.signal_range import Flaw
from covote.study.decoding.stores import Store, feature_store, without_eeg
from covote.study.decoding.windows import warn_of_feedback
from covote.study.inputs import settle
from covote.study.model import Model
from covote.teams.calibration.observations import LOG_RT, RATING, observe
from covote.teams.evaluation import check_rules
from covote.teams.evidence.certainty import Certainty
from covote.teams.evidence.coding import code_votes
from covote.teams.evidence.out_of_fold import Judged, blank_support
from covote.teams.further_cues import further_cues
from covote.teams.rules import Cues, weigh

_NO_DATA = "no data"
_MOST_PEOPLE_NAMED = 12


class Decoded(NamedTuple):
    """What a model's decoder made of each trial."""

    outputs: FloatArray  # NaN for a trial without EEG
    no_eeg: Array  # why an answered trial is without; "" for all others


def cues_by_model(model: Model, same_people: bool, context: Context) -> Cues:
    """For `decide`. Where there are only tables, a model of EEG weighs the votes without it."""
    check_model_fits(model, same_people, context)
    trials = _without_shifted_cues(model, context.trials)
    has_features = model.recipe is None and set(model.channels) <= set(trials)
    if model.decoder.reads_eeg and not context.settings.decodes and not has_features:
        notes.warn("The model reads EEG, and these votes have none. It uses their behaviour alone.")
        cues = model_cues(model, trials, model.no_outputs(len(trials)), same_people)
        return replace(cues, p_correct_no_eeg=None)
    return model_cues(model, trials, decode_trials(model, context).outputs, same_people)


def judged_by_model(model: Model, trials: pd.DataFrame, cues: Cues) -> Judged:
    """The evidence of behaviour; from a model that holds none, its calibrated weights."""
    if model.evidence and cues.evidence:
        return Judged(cues.evidence, model.evidence.certainty)
    if not model.evidence:
        notes.say("The model holds no evidence rule, so votes get its calibrated weights.")
    weights = weigh("calibrated-no-eeg", trials, cues)
    return Judged(blank_support(code_votes(trials)).with_weights(weights), Certainty())


def check_model_fits(model: Model, same_people: bool, context: Context) -> None:
    trials = context.trials
    check_rules(trials, context.settings.teams, not model.is_of_tables, model.gives_nf)
    _tell_of_training(model, same_people, context)
    further = model.calibration.further
    if lacking := [name for name in further if name not in trials]:
        raise InputError(
            f"The model was trained with the cue {listing(lacking)}, which these trials lack.",
            "Add that column, or train a model without it.",
        )
    further_cues(trials, further)
    if unused := [name for name in context.settings.teams.cues if name not in further]:
        notes.warn(f"The model was not trained with the cue {listing(unused)}, so it is not used.")
    if model.evidence and "choice" in trials:
        for task, labels in model.evidence.unseen_options(trials).items():
            notes.warn(
                f"The model has not seen the option {listing(labels)}"
                f"{f' in task {task}' if task else ''}, so votes for it count by the voter's "
                "general skill. If it is spelt differently, translate it with --recode."
            )


def decode_trials(model: Model, context: Context) -> Decoded:
    """Decode the trials whose signal is like that of the model's training."""
    trials = context.trials
    outputs = model.no_outputs(len(trials))
    no_eeg = np.full(len(trials), "", dtype=object)
    if model.is_of_tables:
        return Decoded(outputs, no_eeg)
    store = _store(model, context)
    notes.progress(f"Applying {model.decoder.name}")
    model.tell_if_rangeless()
    cache = context.workers.cache
    flaws = _find_flaws(model, store, cache)
    _warn_of_flaws(model, trials, flaws)
    no_eeg[trials["correct"].notna().to_numpy() & ~store.usable] = _NO_DATA
    for row, flaw in flaws.items():
        no_eeg[row] = str(flaw)
    is_sound = store.usable & (no_eeg == "")
    if is_sound.any():
        outputs[is_sound] = score_store(model.decoder, store[is_sound], model.kind, cache)
    return Decoded(outputs, no_eeg)


def _find_flaws(model: Model, store: Store, cache: Cache) -> dict[int, Flaw]:
    """By row, for the trials that have one."""
    flaws = {}
    for chunk in store.chunks():
        rows = chunk[store.usable[chunk]]
        for row, signal in zip(rows.tolist(), store[rows].load(cache).data, strict=True):
            if flaw := model.flaw(signal):
                flaws[row] = flaw
    return flaws


def _warn_of_flaws(model: Model, trials: pd.DataFrame, flaws: dict[int, Flaw]) -> None:
    if not flaws:
        return
    of_person: dict[str, list[Flaw]] = {}
    for row, flaw in flaws.items():
        of_person.setdefault(trials["person"].iloc[row], []).append(flaw)
    worst_first = sorted(of_person, key=lambda person: -len(of_person[person]))
    named = worst_first[:_MOST_PEOPLE_NAMED]
    counts = [f"{person}: {_count_flaws(of_person[person])}" for person in named]
    if len(worst_first) > len(named):
        counts.append(f"and {len(worst_first) - len(named)} more")
    remedy = "If they are many, check the unit of the feature columns."
    if model.recipe:
        remedy = (
            "If they are many, list bad electrodes in eeg.bads to have them interpolated, and "
            "check the unit (eeg.scale)."
        )
    notes.warn(
        f"{count(len(flaws), 'trial')} will vote without EEG, since the signal is unlike that of "
        f"the model's training. {'; '.join(counts)}. {remedy}"
    )


def _count_flaws(flaws: list[Flaw]) -> str:
    """The number of each reason, and the channels that most of the flaws name."""
    reasons = list_losses(Counter(flaw.reason for flaw in flaws))
    blamed = Counter(channel for flaw in flaws for channel in flaw.channels)
    usual = [channel for channel, number in blamed.items() if number > len(flaws) / 2]
    return f"{reasons}, mostly on {listing(usual, 6)}" if usual else reasons


def model_cues(model: Model, trials: pd.DataFrame, outputs: FloatArray, same_people: bool) -> Cues:
    """A miss gets no estimate, and a baseline must not pass for what the EEG added."""
    cues = model.cues(trials, outputs, same_people)
    missed = trials["correct"].isna().to_numpy()
    answered_only: dict[str, Any] = {
        name: np.where(missed, np.nan, cue)
        for name, cue in vars(cues).items()
        if isinstance(cue, np.ndarray)
    }
    cues = replace(cues, **answered_only)
    if not model.decoder.reads_eeg:
        cues = replace(cues, p_correct_no_eeg=None)
    return cues


def _tell_of_training(model: Model, same_people: bool, context: Context) -> None:
    if set(model.trained_on["inputs"]) & set(context.hashes.of_data):
        notes.warn(
            "The model was trained on some of these very files, so its results here flatter it."
        )
    if model.trained_on["simulated"] and not context.settings.simulated:
        notes.warn("The model was trained on simulated data.")
    known = [
        person for person in context.trials["person"].unique() if person in model.calibration.people
    ]
    if known and not same_people:
        notes.say(
            f"The ids {listing(known, 4)} were in the training study too, but count as new people. "
            "If they are the same people, give --same-people."
        )


def warn_of_rating_scale(model: Model, trials: pd.DataFrame) -> None:
    """A model reads ratings in the units of its training study."""
    learned = model.calibration.models["strangers"]
    if RATING not in learned.used or not has(trials, "confidence"):
        return
    mean = trials["confidence"].mean()
    place = learned.used.index(RATING)
    usual = learned.centre[0, -1, place]
    spread = learned.scale[-1, place]
    if abs(mean - usual) > spread:
        notes.warn(
            f"Ratings average {mean:.3g} here, but {usual:.3g} (SD {spread:.2g}) in the model's "
            "training study. If the scales differ, its probabilities are wrong: convert the "
            "ratings to that study's scale."
        )


def _without_shifted_cues(model: Model, trials: pd.DataFrame) -> pd.DataFrame:
    """A cue on another scale than in training would turn votes round, so it is left out."""
    learned = model.calibration.models["strangers"]
    observed = observe(trials, further=model.calibration.further)
    columns = {RATING: "confidence", LOG_RT: "rt"}
    columns |= {-1 - place: name for place, name in enumerate(model.calibration.further)}
    allowed = 1 + 2 / np.sqrt(observed.item.max() + 1)  # SD; few items differ by chance
    for place, cue in enumerate(learned.used):
        if cue not in columns or np.isnan(observed.cue(cue)).all():
            continue
        distance = np.nanmean(observed.cue(cue)) - learned.centre[0, -1, place]
        shift = distance / learned.scale[-1, place]
        if abs(shift) > allowed:
            notes.warn(
                f"The cue {columns[cue]} lies {abs(shift):.1f} SD from its mean in the model's "
                "training, so it was left out. If the scales differ, convert it."
            )
            trials = trials.assign(**{columns[cue]: np.nan})
    return trials


def _store(model: Model, context: Context) -> Store:
    inputs = context.inputs
    settings = context.settings
    if not model.decoder.reads_eeg:
        return without_eeg(feature_store(context.trials, []))
    if model.recipe is None:
        return feature_store(context.trials, model.channels, "The model")
    if not inputs.recordings or settings.eeg is None:
        settle(inputs.problems, keep_going=False)
        raise InputError(
            "The model reads recordings, and this study has none.", "Add an [eeg] section."
        )
    if lacking := [name for name in model.channels if name not in inputs.channels]:
        raise InputError(
            f"The model needs channels that these recordings lack: {listing(lacking, 20)}.",
            f"They have: {listing(inputs.channels, 20)}.",
            "Train on the channels that both have (eeg.channels), or list all the model's channels "
            "in this study's eeg.channels to have the missing ones interpolated.",
        )
    if settings.eeg.preprocessing.model_fields_set or settings.decode.windows:
        notes.say(
            "The model brings its own preprocessing and windows, so the study's are not used."
        )
    store = epoch_store(context, model.recipe, "the model", model.channels)
    warn_of_feedback(inputs, model.recipe.windows, store.usable, "the model")
    if store.layout.shape != model.decoder.layout_.shape:
        raise InputError("These epochs have another sampling rate than the model's.")
    return store
