"""Which runs are whose, and the models to fit to each."""

from collections import defaultdict
from dataclasses import dataclass, field

import pandas as pd

from covote import notes
from covote.errors import InputError, Unavailable, listing
from covote.fmri import contrasts
from covote.fmri.contrasts import SIDES, ContrastDesign
from covote.fmri.runs import BoldRun, read_events
from covote.fmri.settings import FmriSettings

NOBODY = "unnamed"


@dataclass
class Person:
    runs: list[BoldRun] = field(default_factory=list)
    trials: list[pd.DataFrame] = field(default_factory=list)  # per run
    events: list[pd.DataFrame] = field(default_factory=list)  # per run
    models: list[dict[str, ContrastDesign]] = field(default_factory=list)  # per run, by contrast


@dataclass
class GlmPlan:
    contrasts: list[str]
    people: dict[str, Person] = field(default_factory=lambda: defaultdict(Person))
    refused: list[dict[str, str]] = field(default_factory=list)  # person, run, left_out
    reasons: dict[str, dict[str, str]] = field(default_factory=dict)  # by contrast, then person


def make_plan(runs: list[BoldRun], trials: pd.DataFrame, settings: FmriSettings) -> GlmPlan:
    """`trials` is empty in a study without decisions."""
    trials = trials.reset_index(drop=True)
    plan = GlmPlan(settings.contrasts or contrasts.usual_contrasts(trials))
    logged = [c for c in plan.contrasts if len(trials) and c in (*SIDES, "decoded", *trials)]
    owners = _share_trials(runs, trials) if logged else {}
    for run in runs:
        name, own = run.bold.roles.get("person", NOBODY), owners.get(run.bold.name, trials[:0])
        try:
            if isinstance(own, InputError):
                raise own
            name = own["person"].iloc[0] if len(own) else name
            events = _events(run) if logged != plan.contrasts else pd.DataFrame()
        except InputError as error:
            plan.refused.append({"person": name, "run": run.bold.name, "left_out": error.sentence})
            continue
        person = plan.people[name]
        person.runs.append(run)
        person.trials.append(own)
        person.events.append(events)
        person.models.append({})
    if NOBODY in plan.people:
        notes.say("The runs whose paths name no {person} count as one person's.")
    for contrast in plan.contrasts:
        plan.reasons[contrast] = {}
        for name, person in plan.people.items():
            try:
                models = _models(contrast, person, trials if contrast in logged else None, settings)
            except Unavailable as reason:
                plan.reasons[contrast][name] = reason.sentence
                continue
            for of_run, model in zip(person.models, models, strict=True):
                of_run[contrast] = model
    return plan


def _models(
    contrast: str, person: Person, trials: pd.DataFrame | None, settings: FmriSettings
) -> list[ContrastDesign]:
    if trials is not None:
        values = contrasts.trial_values(contrast, trials)
        return contrasts.of_trials(contrast, values, person.trials, settings)
    if lacking := [run.bold.name for run in person.runs if run.events is None]:
        raise Unavailable(
            f"It is no column of a trials table, and there is no events file for {lacking[0]}.",
            "Check its name, or set fmri.events.",
        )
    return contrasts.of_events(contrast, person.events, settings.duration)


def _events(run: BoldRun) -> pd.DataFrame:
    return read_events(run.events) if run.events else pd.DataFrame()


def _share_trials(
    runs: list[BoldRun], trials: pd.DataFrame
) -> dict[str, pd.DataFrame | InputError]:
    """Each run's trials, by the roles in its path, or why it has none."""
    from covote.eeg.matching.recordings import rows_of

    shares: dict[str, pd.DataFrame | InputError] = {}
    claims = defaultdict(list)
    for run in runs:
        try:
            rows = rows_of(run.bold, trials, "fmri.files")
            if not len(rows):
                raise InputError(f"The log has no trials for {run.bold.name}.")
        except InputError as error:
            shares[run.bold.name] = error
            continue
        shares[run.bold.name] = trials.iloc[rows]
        for row in rows:
            claims[row].append(run.bold.name)
    for names in {tuple(names) for names in claims.values() if len(names) > 1}:
        shares |= dict.fromkeys(
            names,
            InputError(
                f"The log does not tell the trials of {listing(names, 3)} apart.",
                'Give it a run column, as in trials.columns = { run = "block" }.',
            ),
        )
    return shares
