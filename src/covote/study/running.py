"""From a study file to its results."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from covote import notes
from covote.errors import InputError
from covote.jobs.cache import size_limit
from covote.jobs.workers import Workers, open_workers
from covote.paths import PathLike
from covote.study.analyses.fmri import open_fmri
from covote.study.analysing import EstimateStep, analyse, analyse_fmri_alone, cross_validate
from covote.study.context import open_study
from covote.study.inputs import Inputs, hash_inputs
from covote.study.publishing import describe_run, publish
from covote.study.results import Results, check_folder
from covote.study.settings import Study, read_study
from covote.trials.own_options import by_name


def run(
    study: PathLike,
    out: PathLike | None = None,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    seed: int = 0,
    cache: PathLike | None = None,
    keep_going: bool = False,
    decoders: Mapping[str, Any] | None = None,
) -> Results:
    """Run a study: decode each decision, form every team, and report.

    Each trial gets a probability of being right from models that never saw it. Votes are weighted
    by that, and teams of every size are compared with their majority (Poli et al., 2014;
    Valeriani et al., 2022). This is ``covote run``.

    Parameters
    ----------
    study : path-like
        A study file, or the folder that holds its ``study.toml``. ``covote init`` drafts one.
    out : path-like, optional
        The folder for ``report.html``, the CSV files and the figures. Files that covote did not
        write there are never replaced. By default, nothing is written.
    jobs : int, optional
        The number of local processes, or -1 for all cores. By default, more than one start only
        once the work looks long. The results do not depend on it.
    scheduler : str, optional
        The address of a Dask cluster to run on, such as ``"tcp://127.0.0.1:8786"``.
    seed : int, default 0
        Seeds everything random.
    cache : path-like, optional
        The folder for epochs and fitted folds. By default ``$COVOTE_CACHE``, or else the user's
        cache folder.
    keep_going : bool, default False
        Let the trials of an unusable recording vote without EEG, where the run would stop.
    decoders : mapping of str to estimator, optional
        Your own scikit-learn estimators or PyTorch modules, by name. They come before those that
        the study file lists, so the first of them gives the teams their weights.

    Returns
    -------
    Results
        ``answer`` is the report's opening, as sentences. ``tables`` holds every CSV file as a
        DataFrame, by its name; ``teams``, ``trials``, ``decoding`` and ``people`` are the main
        ones. ``warnings`` may change how they should be read, and ``notes`` say what was guessed.

    Raises
    ------
    InputError
        If a file, setting or argument cannot be used.

    Examples
    --------
    Three people, each of whom errs on items of their own:

    >>> from pathlib import Path
    >>> import pandas as pd
    >>> import covote
    >>> rows = [(who, item, item % 6 != who) for who in range(3) for item in range(60)]
    >>> pd.DataFrame(rows, columns=["person", "item", "correct"]).to_csv("log.csv", index=False)
    >>> _ = Path("study.toml").write_text('trials.files = "log.csv"')
    >>> results = covote.run("study.toml")
    >>> results.teams.query("rule == 'majority'")["error"].round(2).tolist()
    [0.17, 0.17, 0.0]
    """
    loaded = read_study(study)
    if not isinstance(decoders, Mapping | None):
        raise InputError(
            'decoders gives each of your estimators a name, as in {"mine": estimator}.',
            "covote's own decoders are listed in the study file, as decode.decoders.",
        )
    if decoders and not loaded.settings.decodes:
        raise InputError("Your decoders need an [eeg] section, or columns in decode.features.")
    estimate = partial(cross_validate, estimators=decoders) if decoders else None
    with open_workers(cache, jobs, scheduler) as workers:
        return run_study(loaded, out, workers, seed, keep_going, estimate)


def run_study(
    study: Study,
    out: PathLike | None,
    workers: Workers,
    seed: int = 0,
    keep_going: bool = False,
    estimate: EstimateStep | None = None,
) -> Results:
    """`estimate` gives each trial its probability of being right; by default, out of fold."""
    cache_gigabytes = size_limit()
    folder = None if out is None else Path(out)
    if folder is not None:
        check_folder(folder)
    with notes.collect() as said:
        bold = open_fmri(study.settings.fmri, study.folder) if study.settings.fmri else None
        if study.settings.has_trials or estimate is not None:
            context = open_study(study, workers, seed, keep_going)
            findings = analyse(study, context, estimate or cross_validate, bold)
            for name in findings.tables.keys() & {"trials", "decisions"}:
                findings.tables[name] = by_name(findings.tables[name], context.trials)
            hashes = context.hashes.files
        else:
            findings = analyse_fmri_alone(study, bold, workers, seed)
            hashes = hash_inputs(study, Inputs(pd.DataFrame(), [])).files
        if bold is not None:
            hashes = hashes | bold.hashes
        record = describe_run(study, hashes, seed)
        results = publish(findings, said, record, folder, workers)
    workers.cache.trim(cache_gigabytes)
    notes.repeat(said)
    return results
