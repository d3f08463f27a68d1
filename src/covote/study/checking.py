"""What a study reads, matches and drops, with all its problems at once. Nothing is fitted."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

import pandas as pd

from covote import notes
from covote.behaviour.people import describe_people
from covote.errors import CovoteError, Unavailable
from covote.jobs.workers import Workers
from covote.study.analyses.behaviour import prepare
from covote.study.analyses.fmri import open_fmri
from covote.study.context import Context
from covote.study.inputs import Inputs, hash_inputs, read_inputs
from covote.study.settings import Study
from covote.teams.evaluation import check_rules, decoded_column
from covote.teams.votes import collect_votes


@dataclass
class Checked:
    people: pd.DataFrame | None = None
    recordings: pd.DataFrame | None = None
    problems: list[CovoteError] = field(default_factory=list)

    @contextmanager
    def noting(self) -> Iterator[None]:
        try:
            yield
        except CovoteError as error:
            self.problems.append(error)


def check_study(study: Study, workers: Workers) -> Checked:
    checked, inputs, settings = Checked(), None, study.settings
    if settings.fmri:
        with checked.noting():
            open_fmri(settings.fmri, study.folder)
    if not settings.has_trials:
        return checked
    with checked.noting():
        inputs = prepare(read_inputs(study), settings)[0]
    if inputs is None:
        if settings.eeg and settings.trials:
            _open_recordings(study, checked)
        return checked
    checked.problems += inputs.problems
    trials = inputs.trials
    checked.people = describe_people(trials)[["person", "trials", "misses", "accuracy"]]
    for role, column in (("rt", "with_rt"), ("confidence", "rated")):
        if role in trials:
            checked.people[column] = _per_person(trials, trials[role].notna())
    if inputs.recordings:
        checked.recordings = inputs.recording_table()
        matched = trials.index.isin([row for one in inputs.recordings for row in one.rows])
        checked.people["matched"] = _per_person(trials, matched)
    if inputs.recordings or settings.decode.features:
        with checked.noting():
            _check_decoding(study, replace(inputs, problems=[]), workers, checked)
    with checked.noting():
        has_decoder = settings.decodes or decoded_column(trials, settings.teams.rules) is not None
        check_rules(trials, settings.teams, has_decoder, "pca-lars" in settings.decode.decoders)
    try:
        collect_votes(trials, settings.teams.pseudo)
    except Unavailable as reason:
        notes.say(f"No teams can be formed. {reason.sentence}")
    return checked


def _per_person(trials: pd.DataFrame, chosen: object) -> list[int]:
    return trials.assign(chosen=chosen).groupby("person", sort=False)["chosen"].sum().tolist()


def _open_recordings(study: Study, checked: Checked) -> None:
    from covote.eeg.matching.recordings import describe, find_recordings

    assert study.settings.eeg is not None
    with checked.noting():
        for file in find_recordings(study.settings.eeg, study.folder):
            with checked.noting():
                describe(file, study.settings.eeg)


def _check_decoding(study: Study, inputs: Inputs, workers: Workers, checked: Checked) -> None:
    from covote.study.decoding.crossvalidation import Decoding

    context = Context(study.settings, inputs, hash_inputs(study, inputs), workers, 0, False, {})
    decoding = Decoding(context, {})
    assert checked.people is not None
    usable = decoding.store(decoding.candidates[0]).usable
    checked.people["with_eeg"] = _per_person(inputs.trials, usable)
