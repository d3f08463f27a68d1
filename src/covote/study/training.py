"""Fit one model on a whole study."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from covote import notes
from covote.arrays import FloatArray
from covote.crossval import fits
from covote.crossval.labels import Labels
from covote.crossval.measures import measure
from covote.crossval.protocols import pooled_split
from covote.crossval.stacking import fit_stack, stacked
from covote.crossval.summary import mean_over_people
from covote.decoders.catalogue import baselines_last
from covote.errors import InputError
from covote.jobs.workers import open_workers
from covote.paths import PathLike
from covote.study.analysis_result import AnalysisResult
from covote.study.context import Context, open_study
from covote.study.controls import analyse_controls
from covote.study.controls.outcome import FAILED
from covote.study.decoding.crossvalidation import Decoding
from covote.study.decoding.estimates import from_decoders
from covote.study.decoding.signal_range import learn_range
from covote.study.model import Model, Scaling
from covote.study.model_file import check_target
from covote.study.settings import Study
from covote.study.table_training import train_evidence, train_on_tables
from covote.study.vote_inputs import Request, requested_study
from covote.teams.calibration.probability import Calibration
from covote.teams.evidence.out_of_fold import why_no_support
from covote.teams.further_cues import further_cues
from covote.teams.rules import Cues


def train(
    study: PathLike | Sequence[PathLike] | pd.DataFrame,
    out: PathLike,
    *,
    decoder: str | None = None,
    causal: bool = False,
    jobs: int | None = None,
    seed: int = 0,
    cache: PathLike | None = None,
    keep_going: bool = False,
    truths: PathLike | None = None,
    cues: Iterable[str] | str | None = None,
    **reading: Any,
) -> pd.DataFrame:
    """Train one model on a whole study, and save it for new people, later batches or live use.

    The model holds the preprocessing, the decoder, and the calibration that joins its output with
    RT and ratings. It can weigh the votes of people whom it never saw (Völker et al., 2018;
    Fernandez-Vargas et al., 2021). Without EEG it holds weights from behaviour alone. This is
    ``covote train``.

    Parameters
    ----------
    study : path-like, list of paths or pandas.DataFrame
        A study file, or the folder that holds its ``study.toml``. If it has EEG, its target must be
        ``correct`` or ``confidence``. Or tables of votes, as for `decide`, with some truths.
    out : path-like
        The model file to write. Nothing but an earlier model is ever replaced.
    decoder : str, optional
        Such as ``"pca-lars"``. By default, the study's first that reads EEG.
    causal : bool, default False
        Use only filters and alignment that look at the past, as a live team needs.
    jobs : int, optional
        The number of local processes, as in `run`.
    seed : int, default 0
        Seeds everything random.
    cache : path-like, optional
        The folder for epochs and fitted folds, as in `run`.
    keep_going : bool, default False
        Train without the EEG of an unusable recording, where the training would stop.
    truths : path-like, optional
        An answer key for some or all items, as for `decide`.
    cues : str or list of str, optional
        Further columns of numbers that are known at the vote, such as pupil size.
    **reading
        For tables: arguments of `read_trials`.

    Returns
    -------
    pandas.DataFrame
        The decoder's AUC, and for a rating its correlation: ``mean`` over people, with a 95%
        interval from ``low`` to ``high``. They come from people held out of training, or from
        held-out trials if there is one person. Without EEG, it is the AUC of the calibrated
        estimate on held-out items.

    Raises
    ------
    InputError
        If a file, setting or argument cannot be used.

    Examples
    --------
    A simulated study, in which an EEG amplitude is lower on errors:

    >>> from pathlib import Path
    >>> import numpy as np
    >>> import pandas as pd
    >>> import covote
    >>> random = np.random.default_rng(0)
    >>> log = pd.DataFrame({"person": np.repeat([1, 2, 3], 80)})
    >>> log["correct"] = random.random(240) < 0.75
    >>> log["ern"] = random.normal(3 * log["correct"])
    >>> log.to_csv("log.csv", index=False)
    >>> _ = Path("study.toml").write_text('trials.files = "log.csv"\\ndecode.features = ["ern"]')
    >>> covote.train("study.toml", "model.covote")[["decoder", "metric", "mean"]].round(1)
      decoder metric  mean
    0    auto    auc   1.0
    """
    check_target(Path(out))
    request = Request(study, truths, reading, cues=cues)
    loaded = requested_study(request)
    if not loaded.settings.decodes:
        if decoder:
            raise InputError(
                f"{loaded.name} has no EEG to train {decoder} on.",
                "Add an [eeg] section or decode.features to a study, or leave the decoder out.",
            )
        model, measures = train_on_tables(request)
    else:
        loaded = _for_training(loaded, decoder, causal)
        with open_workers(cache, jobs) as workers:
            decoding = _decoding(open_study(loaded, workers, seed, keep_going))
            model, measures = _fit(decoding, loaded)
    model.save(Path(out))
    return measures


def decoded_cues(study: Study, context: Context) -> Cues:
    """For `decide`: what the study's leading decoder says of each vote, out of fold."""
    settings = _for_training(study, None, causal=False).settings
    if settings.teams.rules == ["evidence"]:  # only its EEG is wanted here
        settings = settings.changed(teams=settings.teams.changed(rules=["calibrated"]))
    decoding = _decoding(replace(context, settings=settings))
    estimates = from_decoders(decoding)
    _warn_of_failures(analyse_controls(decoding, estimates.scores))
    return estimates.cues


def _decoding(context: Context) -> Decoding:
    decoding = Decoding(context, {})
    if not decoding.labels.is_confidence:
        raise InputError(
            "A model weights votes, so its target is correct or confidence, not "
            f"'{decoding.labels.column}'."
        )
    return decoding


def _for_training(study: Study, decoder: str | None, causal: bool) -> Study:
    settings = study.settings
    name = decoder or baselines_last(settings.decode.decoders)[0]
    if not decoder and len(settings.decode.decoders) > 1:
        notes.say(f"The model is of {name}, the study's leading decoder; --decoder picks another.")
    of_decoder = {key: value for key, value in settings.decode.settings.items() if key == name}
    decode = settings.decode.changed(
        decoders=[name], settings=of_decoder, protocols=["within-person"], curves=[]
    )
    settings = settings.changed(decode=decode)
    if causal and settings.eeg:
        chain = settings.eeg.preprocessing.changed(causal=True)
        settings = settings.changed(eeg=settings.eeg.changed(preprocessing=chain))
    return replace(study, settings=settings)


def _fit(decoding: Decoding, study: Study) -> tuple[Model, pd.DataFrame]:
    """The calibration is fitted on outputs for people whom the decoder had not seen."""
    trials = decoding.context.trials
    candidate = decoding.candidates[0]
    labels = decoding.labels
    store = decoding.store(candidate)
    split = pooled_split(trials, store.usable)
    per_fold = decoding.held_out(candidate, split, f"Calibrating {candidate.name}", nested=False)
    outputs = per_fold[split.folds, np.arange(len(trials))]
    scaling = _scaling(outputs, labels, trials["correct"].to_numpy(dtype=float))

    notes.progress(f"Training {candidate.name}")
    rows = np.flatnonzero(store.usable & labels.known)
    rows = fits.thinned(rows, candidate.decoder._most_trials(store.layout))
    samples = store[rows].load(decoding.context.workers.cache)
    # Later studies number their sources from 0 too, and must not pass for these.
    samples = replace(samples, source=np.char.add("trained ", samples.source))
    fitted = clone(candidate.decoder).fit(samples, labels.for_fit(rows))
    chain = candidate.recipe.chain if candidate.recipe else None
    signal_range = learn_range(samples, chain) if fitted.reads_eeg else None
    teams = study.settings.teams
    further = further_cues(trials, teams.cues)
    calibration = Calibration.fit(trials, scaling.scores(outputs), further)
    evidence = None if why_no_support(trials, teams.pseudo) else train_evidence(trials, further)
    trained_on = {
        "study": study.name,
        "simulated": study.settings.simulated,
        "trials": len(rows),
        "people": int(trials["person"][store.usable].nunique()),
        "accuracy": float(trials["correct"].mean()),
        "inputs": decoding.context.hashes.of_data,
    }
    model = Model(
        fitted,
        candidate.recipe,
        labels.column,
        labels.kind,
        scaling,
        calibration,
        trained_on,
        evidence,
        signal_range,
    )

    score = model.decoded(outputs)
    _warn_of_failures(analyse_controls(decoding, {candidate.name: score}, split))
    measures = measure(trials, labels, score, outputs[:, fits.LEVEL], split.folds)
    ranking = measures[measures["metric"].isin(["auc", "correlation"])]
    return model, mean_over_people(ranking.assign(decoder=candidate.name), ["decoder", "metric"])


def _warn_of_failures(controls: AnalysisResult) -> None:
    for table in controls.tables.values():
        for row in table[table["verdict"] == FAILED].itertuples():
            notes.warn(f"Control {row.control} failed. {row.reason}")


def _scaling(outputs: FloatArray, labels: Labels, correct: FloatArray) -> Scaling:
    """Fitted on held-out `outputs`, (n_trials, n_columns)."""
    scores = outputs[:, fits.SCORES :]
    if labels.kind == "binary":
        target = fit_stack(scores, labels.values, logistic=True)
    else:
        residual = labels.values - outputs[:, fits.BASE]
        if np.ptp(labels.values[np.isfinite(residual)]) == 0:
            residual *= 0  # what is left is the folds' means, which no score should be scaled to
        target = fit_stack(scores, residual, logistic=False)
    evidence = stacked(target, scores)[:, None]
    spread = float(np.nanstd(evidence))
    if spread == 0:
        spread = np.inf  # a constant says nothing
    standard = np.array([1, -np.nanmean(evidence)]) / spread
    if labels.column == "correct":
        right = np.array([1.0, 0.0])
    else:
        right = fit_stack(evidence, correct, logistic=True)
    return Scaling(target, standard, right)
