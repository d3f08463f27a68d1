"""What a study reads, matches and drops, with all its problems at once. Nothing is fitted."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

import pandas as pd

from covote import notes
from covote.arrays import BoolArray
from covote.behaviour.people import describe_people
from covote.errors import CovoteError, Unavailable
from covote.jobs.workers import Workers
from covote.study.analyses.fmri import open_fmri
from covote.study.context import Context
from covote.study.inputs import Inputs, hash_inputs, read_inputs
from covote.study.screening import screened
from covote.study.settings import Study
from covote.teams.evaluation import check_rules, decoded_column
from covote.teams.votes import collect_votes


@dataclass(frozen=True)
class Checked:
    problems: list[CovoteError]
    people: pd.DataFrame | None = None  # None if the trials could not be read
    recordings: pd.DataFrame | None = None
    inputs: Inputs | None = None  # as they were read, before any screening
    with_eeg: dict[str, int] = field(default_factory=dict)  # decodable trials, by recording

    @property
    def messages(self) -> list[str]:
        """Of the problems, each once."""
        return list(dict.fromkeys(map(str, self.problems)))


def check_study(study: Study, workers: Workers) -> Checked:
    settings = study.settings
    problems: list[CovoteError] = []
    if settings.fmri:
        with _noting(problems):
            open_fmri(settings.fmri, study.folder)
    if not settings.has_trials:
        return Checked(problems)
    try:
        as_read = read_inputs(study)
        inputs, _ = screened(as_read, settings.behaviour)
    except CovoteError as error:
        problems.append(error)
        if settings.eeg and settings.trials:
            problems += _problems_of_recordings(study)
        return Checked(problems)
    problems += inputs.problems

    trials = inputs.trials
    people = count_trials(inputs)
    with_eeg = {}
    if inputs.recordings or settings.decode.features:
        with _noting(problems):
            usable = _decodable(study, inputs, workers)
            people["with_eeg"] = _per_person(trials, usable)
            with_eeg = {one.file.name: int(usable[one.rows].sum()) for one in inputs.recordings}
    with _noting(problems):
        has_decoder = settings.decodes or decoded_column(trials, settings.teams.rules) is not None
        check_rules(trials, settings.teams, has_decoder, "pca-lars" in settings.decode.decoders)
    try:
        collect_votes(trials, settings.teams.pseudo)
    except Unavailable as reason:
        notes.say(f"No teams can be formed. {reason.sentence}")
    recordings = inputs.recording_table() if inputs.recordings else None
    return Checked(problems, people, recordings, as_read, with_eeg)


@contextmanager
def _noting(problems: list[CovoteError]) -> Iterator[None]:
    try:
        yield
    except CovoteError as error:
        problems.append(error)


def count_trials(inputs: Inputs) -> pd.DataFrame:
    trials = inputs.trials
    people = describe_people(trials)[["person", "trials", "misses", "accuracy"]]
    for role, column in (("rt", "with_rt"), ("confidence", "rated")):
        if role in trials:
            people[column] = _per_person(trials, trials[role].notna().to_numpy())
    if inputs.recordings:
        rows = [row for matched in inputs.recordings for row in matched.rows]
        people["matched"] = _per_person(trials, trials.index.isin(rows))
    return people


def _per_person(trials: pd.DataFrame, chosen: BoolArray) -> list[int]:
    return pd.Series(chosen, trials.index).groupby(trials["person"], sort=False).sum().tolist()


def _problems_of_recordings(study: Study) -> list[CovoteError]:
    """What can be found without the logs."""
    from covote.eeg.matching.recordings import describe, find_recordings

    assert study.settings.eeg is not None
    problems: list[CovoteError] = []
    with _noting(problems):
        for file in find_recordings(study.settings.eeg, study.folder):
            with _noting(problems):
                describe(file, study.settings.eeg)
    return problems


def _decodable(study: Study, inputs: Inputs, workers: Workers) -> BoolArray:
    """The trials that the first decoder could use."""
    from covote.study.decoding.crossvalidation import Decoding

    inputs = replace(inputs, problems=[])  # those are noted already
    hashes = hash_inputs(study, inputs)
    context = Context(study.settings, inputs, hashes, workers, seed=0, keep_going=False)
    decoding = Decoding(context, {})
    return decoding.store(decoding.candidates[0]).usable
