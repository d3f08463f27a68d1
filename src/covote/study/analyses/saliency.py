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
from covote.report.findings import Findings
from covote.study.analyses.contrasting import rows_by_person
from covote.study.analyses.correlates import optional
from covote.study.decoding.candidates import Candidate
from covote.study.decoding.crossvalidation import Decoding
from covote.study.decoding.fitting import is_built_in
from covote.study.decoding.stores import Store

_FEWEST_TRIALS = 10
_MOST_PERTURBED = 5_000_000  # values of one fit's test trials


def analyse_saliency(decoding: Decoding, decoded: dict[str, Array], findings: Findings) -> None:
    """`decoded` holds the out-of-fold columns of trials.csv."""
    wants, lead = decoding.settings.correlates.wants, decoding.candidates[0]
    if wants("pattern"):
        with optional(findings, "The activation pattern", "saliency"):
            _pattern(decoding, lead, decoded[f"decoded_{lead.name}"], findings)
    for candidate in (c for c in decoding.candidates if c.decoder.reads_eeg):
        attends = wants("attention") and hasattr(candidate.decoder, "_attention")
        if attends or wants("perturbation"):
            with optional(findings, f"Maps of {candidate.name}", "saliency"):
                _probe(decoding, candidate, wants("perturbation"), attends, findings)
    if wants("attention") and "asgc" not in decoding.settings.decode.decoders:
        findings.skipped["saliency/Attention"] = "It needs asgc among decode.decoders."
    if "perturbation" in findings.objects:
        findings.methods.append(
            f"Perturbation maps correlated {saliency.ITERATIONS} random changes of each held-out "
            "trial's voltages, or spectral amplitudes, with the change in the decoder's output "
            "(Völker et al., 2018)."
        )


def _check(decoding: Decoding, candidate: Candidate) -> None:
    if not candidate.decoder.reads_eeg:
        raise Unavailable(f"The decoder {candidate.name} reads no EEG.")
    if decoding.labels.kind == "classes":
        raise Unavailable("It needs two classes or a scale as the target.")


def _true_times(decoding: Decoding, candidate: Candidate) -> Layout:
    """The epochs' layout without the filters' delay, so that a map shows when a wave came."""
    assert candidate.recipe is not None
    layout, first = decoding.store(candidate).layout, decoding.inputs.recordings[0]
    delay = filter_delay(candidate.recipe.chain, first.rate, first.file.name)
    delay = round(delay * layout.rate) / layout.rate
    return replace(layout, windows=tuple(w._replace(start=w.start - delay) for w in layout.windows))


def _rank(
    findings: Findings, decoder: str, measure: str, channels: tuple[str, ...], values: FloatArray
) -> None:
    table = pd.DataFrame({"decoder": decoder, "measure": measure, "channel": channels})
    table = table.assign(value=values).sort_values("value", ascending=False, kind="stable")
    parts = [findings.tables.get("decoder_channels"), table.assign(rank=range(1, len(table) + 1))]
    findings.tables["decoder_channels"] = pd.concat(parts, ignore_index=True)


def _pattern(decoding: Decoding, lead: Candidate, score: FloatArray, findings: Findings) -> None:
    _check(decoding, lead)
    store, jobs = decoding.store(lead), []
    if decoding.labels.kind == "binary":
        score = logit(np.clip(score, 1e-9, 1 - 1e-9))
    scored = np.flatnonzero(store.usable & np.isfinite(score))
    for tasks in rows_by_person(decoding.inputs.trials, scored).values():
        if parts := [(store[r], score[r]) for r in tasks.values() if len(r) >= _FEWEST_TRIALS]:
            key = content_key("pattern", [(some.key, own) for some, own in parts])
            jobs.append(Job(key, _covary, (parts,)))
    if not jobs:
        raise Unavailable(f"Nobody has {_FEWEST_TRIALS} decoded trials in one task.")
    found = decoding.context.workers.map(f"Finding the pattern of {lead.name}", jobs)
    pattern, shared = (np.mean([e.arrays[n] for e in found], axis=0) for n in ("pattern", "shared"))
    layout = store.layout
    _rank(findings, lead.name, "pattern", layout.channels, shared)
    if not layout.windows:
        return
    info = make_info(layout.channels, layout.rate)
    findings.objects["pattern"] = as_evokeds(
        pattern * 1e-6, _true_times(decoding, lead), info, lead.name, len(jobs)
    )
    findings.methods.append(
        f"The activation pattern of {lead.name} was the covariance of each person's epochs with "
        "its standardised out-of-fold output (Haufe et al., 2014)."
    )
    if eyes := saliency.eye_channels_leaned_on(layout.channels, shared):
        findings.objects["eye_channels"] = eyes
        notes.warn(
            f"The decoder {lead.name} leans on channels near the eyes ({listing(eyes)}), so it may "
            "read blinks or eye movements and not the brain. Leave them out with eeg.channels, and "
            "see whether the result holds."
        )


def _covary(cache: Cache, parts: list[tuple[Store, FloatArray]]) -> Entry:
    """`shared` is each channel's mean squared correlation with the score."""
    found = [saliency.covariation(store.load(cache).data, score) for store, score in parts]
    patterns, correlations = (np.array(part) for part in zip(*found, strict=True))
    shared = (correlations**2).reshape(*correlations.shape[:2], -1).mean(axis=(0, 2))
    return Entry({"pattern": patterns.mean(axis=0), "shared": shared})


def _probe(
    decoding: Decoding, candidate: Candidate, perturbs: bool, attends: bool, findings: Findings
) -> None:
    """Fit the first protocol's folds again, and average the maps of their test trials."""
    if perturbs:
        _check(decoding, candidate)
    decoder, store, labels = candidate.decoder, decoding.store(candidate), decoding.labels
    if not (layout := store.layout).windows:
        raise Unavailable("They need waveforms, and this study has only feature columns.")
    split, spans = decoding.split(decoding.settings.decode.protocols[0]), decoding.spans(candidate)
    most, how = decoder._most_trials(layout), (perturbs, attends)
    fits = plan_fits(split, rounds(split, False), labels, store.usable, spans, False, most).fits
    jobs, sizes = [], []
    for index, fit in enumerate(fits):
        test = thinned(fit.test, max(_FEWEST_TRIALS, _MOST_PERTURBED // int(np.prod(layout.shape))))
        train, known, seed = store[fit.train], labels.for_fit(fit.train), decoding.context.seed
        rest, key = (known, *how, seed * len(fits) + index), None
        if is_built_in(decoder):
            key = content_key(
                "probe", decoder.name, decoder.get_params(), train.key, store[test].key, rest
            )
        jobs.append(Job(key, _fit_and_probe, (decoder, train, store[test], *rest)))
        sizes.append(len(fit.test))
    found = decoding.context.workers.map(f"Probing {candidate.name}", jobs)
    maps = {
        name: np.average([entry.arrays[name] for entry in found], axis=0, weights=sizes)
        for name in found[0].arrays
    }
    if perturbs:
        maps_of = findings.objects.setdefault("perturbation", {})
        maps_of[candidate.name] = saliency.as_perturbation(maps, _true_times(decoding, candidate))
        strength = np.sqrt((maps["time"] ** 2).mean(axis=1))
        _rank(findings, candidate.name, "perturbation", layout.channels, strength)
    if attends:
        names = list(layout.channels)
        findings.objects["attention"] = pd.DataFrame(maps["attention"], names, names)
        _rank(
            findings, candidate.name, "attention", layout.channels, maps["attention"].mean(axis=0)
        )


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
    maps = saliency.perturb(fitted, samples, saliency.ITERATIONS, seed) if perturbs else {}
    return Entry(maps | ({"attention": fitted._attention(samples)} if attends else {}))
