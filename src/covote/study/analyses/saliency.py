"""What a study's decoders use, always on trials that they were not trained on."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import logit

from covote import notes
from covote.arrays import Array, FloatArray
from covote.correlates import saliency
from covote.correlates.scalp import as_evokeds
from covote.crossval.fits import plan_fits, thinned
from covote.crossval.protocols import rounds
from covote.decoders.base import Decoder
from covote.decoders.samples import Layout
from covote.eeg.channels import make_info
from covote.eeg.preprocessing.filters import filter_delay
from covote.errors import Unavailable, listing
from covote.jobs.cache import Cache, Entry, content_key
from covote.jobs.workers import Job
from covote.study.analyses.contrasting import rows_by_person
from covote.study.analysis_result import AnalysisResult, skipping, stack
from covote.study.decoding.candidates import Candidate
from covote.study.decoding.crossvalidation import Decoding
from covote.study.decoding.fitting import is_built_in
from covote.study.decoding.stores import Store

_FEWEST_TRIALS = 10
_MOST_PERTURBED = 5_000_000  # values of one fit's test trials
_VOLTS_PER_MICROVOLT = 1e-6


def analyse_saliency(decoding: Decoding, scores: dict[str, FloatArray]) -> AnalysisResult:
    """`scores` holds each decoder's out-of-fold score per trial."""
    wants = decoding.settings.correlates.wants
    lead = decoding.candidates[0]
    parts = []
    skipped: dict[str, str] = {}
    if wants("pattern"):
        with skipping(skipped, "saliency/The activation pattern"):
            parts.append(_pattern(decoding, lead, scores[lead.name]))
    for candidate in decoding.eeg_candidates:
        attends = wants("attention") and hasattr(candidate.decoder, "_attention")
        if attends or wants("perturbation"):
            with skipping(skipped, f"saliency/Maps of {candidate.name}"):
                parts += _probe(decoding, candidate, wants("perturbation"), attends)
    if wants("attention") and "asgc" not in decoding.settings.decode.decoders:
        skipped["saliency/Attention"] = "It needs asgc among decode.decoders."
    methods = []
    if any("perturbation" in part.objects for part in parts):
        methods.append(
            f"Perturbation maps correlated {saliency.ITERATIONS} random changes of each held-out "
            "trial's voltages, or spectral amplitudes, with the change in the decoder's output "
            "(Völker et al., 2018)."
        )
    return stack([*parts, AnalysisResult(skipped=skipped, methods=methods)])


def _check(decoding: Decoding, candidate: Candidate) -> None:
    if not candidate.decoder.reads_eeg:
        raise Unavailable(f"The decoder {candidate.name} reads no EEG.")
    if decoding.labels.kind == "classes":
        raise Unavailable("It needs two classes or a scale as the target.")


def _true_times(decoding: Decoding, candidate: Candidate) -> Layout:
    """The epochs' layout without the filters' delay, so that a map shows when a wave came."""
    assert candidate.recipe is not None
    layout = decoding.store(candidate).layout
    recording = decoding.inputs.recordings[0]
    seconds = filter_delay(candidate.recipe.chain, recording.rate, recording.file.name)
    delay = round(seconds * layout.rate) / layout.rate
    windows = [window._replace(start=window.start - delay) for window in layout.windows]
    return replace(layout, windows=tuple(windows))


def _ranked(
    decoder: str, measure: str, layout: Layout, per_channel: FloatArray
) -> dict[str, pd.DataFrame]:
    """Rows of `decoder_channels.csv`."""
    table = pd.DataFrame(
        {"decoder": decoder, "measure": measure, "channel": layout.channels, "value": per_channel}
    )
    table = table.sort_values("value", ascending=False, kind="stable", ignore_index=True)
    return {"decoder_channels": table.assign(rank=table.index + 1)}


def _pattern(decoding: Decoding, lead: Candidate, score: FloatArray) -> AnalysisResult:
    _check(decoding, lead)
    if decoding.labels.kind == "binary":
        score = logit(np.clip(score, 1e-9, 1 - 1e-9))
    store = decoding.store(lead)
    jobs = _pattern_jobs(decoding.inputs.trials, store, score)
    if not jobs:
        raise Unavailable(f"Nobody has {_FEWEST_TRIALS} decoded trials in one task.")
    people = decoding.context.workers.map(f"Finding the pattern of {lead.name}", jobs)
    pattern = np.mean([entry.arrays["pattern"] for entry in people], axis=0)
    shared = np.mean([entry.arrays["shared"] for entry in people], axis=0)

    layout = store.layout
    tables = _ranked(lead.name, "pattern", layout, shared)
    if not layout.windows:
        return AnalysisResult(tables=tables)
    info = make_info(layout.channels, layout.rate)
    volts = pattern * _VOLTS_PER_MICROVOLT
    evokeds = as_evokeds(volts, _true_times(decoding, lead), info, lead.name, len(people))
    objects: dict[str, Any] = {"pattern": evokeds}
    if eyes := saliency.eye_channels_leaned_on(layout.channels, shared):
        objects["eye_channels"] = eyes
        notes.warn(
            f"The decoder {lead.name} leans on channels near the eyes ({listing(eyes)}), so it may "
            "read blinks or eye movements and not the brain. Leave them out with eeg.channels, and "
            "see whether the result holds."
        )
    method = (
        f"The activation pattern of {lead.name} was the covariance of each person's epochs with "
        "its standardised out-of-fold output (Haufe et al., 2014)."
    )
    return AnalysisResult(tables=tables, objects=objects, methods=[method])


def _pattern_jobs(trials: pd.DataFrame, store: Store, score: FloatArray) -> list[Job]:
    """One per person who has enough scored trials in some task."""
    scored = np.flatnonzero(store.usable & np.isfinite(score))
    jobs = []
    for by_task in rows_by_person(trials, scored).values():
        enough = [rows for rows in by_task.values() if len(rows) >= _FEWEST_TRIALS]
        tasks = [(store[rows], score[rows]) for rows in enough]
        if tasks:
            key = content_key("pattern", [(epochs.key, scores) for epochs, scores in tasks])
            jobs.append(Job(key, _covary, (tasks,)))
    return jobs


def _covary(cache: Cache, tasks: list[tuple[Store, FloatArray]]) -> Entry:
    """`shared` is each channel's mean squared correlation with the score."""
    per_task = [saliency.covariation(store.load(cache).data, score) for store, score in tasks]
    patterns, correlations = zip(*per_task, strict=True)
    squared = np.array(correlations) ** 2
    n_tasks, n_channels = squared.shape[:2]
    shared = squared.reshape(n_tasks, n_channels, -1).mean(axis=(0, 2))
    return Entry({"pattern": np.mean(patterns, axis=0), "shared": shared})


def _probe(
    decoding: Decoding, candidate: Candidate, perturbs: bool, attends: bool
) -> list[AnalysisResult]:
    if perturbs:
        _check(decoding, candidate)
    name = candidate.name
    layout = decoding.store(candidate).layout
    if not layout.windows:
        raise Unavailable("They need waveforms, and this study has only feature columns.")
    maps = _mean_maps(decoding, candidate, perturbs, attends)
    parts = []
    if perturbs:
        perturbation = saliency.as_perturbation(maps, _true_times(decoding, candidate))
        strength = np.sqrt((maps["time"] ** 2).mean(axis=1))
        tables = _ranked(name, "perturbation", layout, strength)
        parts.append(AnalysisResult(tables=tables, objects={"perturbation": {name: perturbation}}))
    if attends:
        channels = list(layout.channels)
        attention = pd.DataFrame(maps["attention"], index=channels, columns=channels)
        tables = _ranked(name, "attention", layout, maps["attention"].mean(axis=0))
        parts.append(AnalysisResult(tables=tables, objects={"attention": attention}))
    return parts


def _mean_maps(
    decoding: Decoding, candidate: Candidate, perturbs: bool, attends: bool
) -> dict[str, FloatArray]:
    """Fit the first protocol's folds again, and average the maps of their test trials."""
    decoder = candidate.decoder
    store = decoding.store(candidate)
    split = decoding.split(decoding.settings.decode.protocols[0])
    plan = plan_fits(
        split,
        rounds(split, nested=False),
        decoding.labels,
        store.usable,
        decoding.spans(candidate),
        pools=False,
        most=decoder._most_trials(store.layout),
    )
    most_tested = max(_FEWEST_TRIALS, _MOST_PERTURBED // int(np.prod(store.layout.shape)))
    jobs = []
    for index, fit in enumerate(plan.fits):
        train = store[fit.train]
        test = store[thinned(fit.test, most_tested)]
        seed = decoding.context.seed * len(plan.fits) + index
        options = (decoding.labels.for_fit(fit.train), perturbs, attends, seed)
        key = None
        if is_built_in(decoder):
            parameters = decoder.get_params()
            key = content_key("probe", decoder.name, parameters, train.key, test.key, options)
        jobs.append(Job(key, _fit_and_probe, (decoder, train, test, *options)))
    entries = decoding.context.workers.map(f"Probing {candidate.name}", jobs)
    n_tested = [len(fit.test) for fit in plan.fits]
    return {
        name: np.average([entry.arrays[name] for entry in entries], axis=0, weights=n_tested)
        for name in entries[0].arrays
    }


def _fit_and_probe(
    cache: Cache,
    decoder: Decoder,
    train: Store,
    test: Store,
    labels: Array,
    perturbs: bool,
    attends: bool,
    seed: int,
) -> Entry:
    from sklearn.base import clone

    fitted: Any = clone(decoder).fit(train.load(cache), labels)
    samples = test.load(cache)
    maps = {}
    if perturbs:
        maps = saliency.perturb(fitted, samples, saliency.ITERATIONS, seed)
    if attends:
        maps["attention"] = fitted._attention(samples)
    return Entry(maps)
