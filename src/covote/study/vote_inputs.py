"""Votes whose truths may be unknown, from a DataFrame, tables or a study."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from covote import notes
from covote.errors import InputError
from covote.paths import PathLike
from covote.study.inputs import Inputs, read_inputs
from covote.study.settings import Study, StudySettings, is_study, read_study, study_of_tables
from covote.trials.plain import plain_votes
from covote.trials.reading import as_patterns, from_frame, key_from_argument
from covote.trials.settings import TrialSettings, VoteSettings


class Request(NamedTuple):
    """As the arguments of `covote.decide`."""

    votes: pd.DataFrame | PathLike | Sequence[PathLike]
    truths: PathLike | pd.DataFrame | pd.Series | Mapping[Any, Any] | None
    reading: Mapping[str, Any]
    rule: str = "evidence"
    cues: Iterable[str] | str | None = None


def requested_study(request: Request) -> Study:
    """The study, or one made of the tables, with the request's key file and cues."""
    reading = {key: value for key, value in request.reading.items() if _is_given(value)}
    if isinstance(request.votes, pd.DataFrame):
        trials = TrialSettings.parse(reading, "An argument")
        study = Study(StudySettings.model_construct(trials=trials), Path(), "The table")
    else:
        study = _study_of_paths(as_patterns(request.votes, "covote"), reading)
    changes: dict[str, Any] = {}
    if request.cues:
        changes["teams"] = study.settings.teams.changed(cues=request.cues)
    if isinstance(request.truths, str | os.PathLike) and study.settings.trials:
        key = Path(request.truths).absolute() if study.file else request.truths
        changes["trials"] = study.settings.trials.changed(truths=os.fspath(key))
    return replace(study, settings=study.settings.model_copy(update=changes))


def _is_given(value: object) -> bool:
    return value is not None and not (isinstance(value, list | dict) and not value)


def _study_of_paths(paths: list[str], reading: dict[str, Any]) -> Study:
    if not is_study(paths[0]):
        return study_of_tables(reading | {"files": paths}, {})
    if paths[1:] or reading:
        raise InputError("A study is given alone. Put those options in its [trials] section.")
    return read_study(paths[0])


def open_votes(request: Request, allow_categories: bool = False) -> tuple[Study, Inputs]:
    """The study under the request's rule, and its trials with those whose truth is unknown.

    `allow_categories` says that the caller can take texts as categories.
    """
    study = requested_study(request)
    settings = study.settings
    if settings.trials is None:
        raise InputError(
            f"{study.file} has no logs, so nothing says who chose what.", "Add a [trials] section."
        )
    if settings.teams.pseudo:
        raise InputError("Pseudo-teams share no items, so they can decide none.")
    if settings.behaviour.screen:
        notes.warn("Nobody was screened out, since that needs every truth.")
    teams = settings.teams.changed(rules=request.rule)
    if len(teams.rules) != 1:
        raise InputError(f"Items are decided by one rule, not by {request.rule!r}.")
    given = {key: getattr(settings.trials, key) for key in settings.trials.model_fields_set}
    reading = VoteSettings.parse(given, "An option")
    study = replace(study, settings=settings.model_copy(update={"teams": teams, "trials": reading}))

    key = None if request.truths is None else key_from_argument(request.truths, reading)
    if isinstance(request.votes, pd.DataFrame):
        trials = plain_votes(request.votes) if allow_categories and not given and not key else None
        if trials is None:
            trials = from_frame(request.votes, reading, key)
        return study, Inputs(trials, logs=[])
    return study, read_inputs(study, key)
