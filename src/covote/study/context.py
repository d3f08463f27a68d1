"""A study that is being run: its data, and where and how the work is done."""

from dataclasses import dataclass, replace

import pandas as pd

from covote.jobs.workers import Workers
from covote.settings import check_seed
from covote.study.inputs import Hashes, Inputs, hash_inputs, read_inputs
from covote.study.screening import screened
from covote.study.settings import Study, StudySettings
from covote.trials.own_options import by_place


@dataclass(frozen=True)
class Context:
    settings: StudySettings
    inputs: Inputs
    hashes: Hashes
    workers: Workers
    seed: int
    keep_going: bool
    exclusions: pd.DataFrame | None = None  # who and what the screening left out

    @property
    def trials(self) -> pd.DataFrame:
        return self.inputs.trials


def open_study(study: Study, workers: Workers, seed: int = 0, keep_going: bool = False) -> Context:
    check_seed(seed)
    inputs = read_inputs(study)
    inputs = replace(inputs, trials=by_place(inputs.trials))
    inputs, exclusions = screened(inputs, study.settings.behaviour)
    hashes = hash_inputs(study, inputs)
    return Context(study.settings, inputs, hashes, workers, seed, keep_going, exclusions)
