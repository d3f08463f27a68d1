"""Which runs are whose, and the design of each contrast in each run."""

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
    """One person's runs. The other lists have an entry for each run."""

    runs: list[BoldRun] = field(default_factory=list)
    trials: list[pd.DataFrame] = field(default_factory=list)
    events: list[pd.DataFrame] = field(default_factory=list)
    designs: list[dict[str, ContrastDesign]] = field(default_factory=list)  # by contrast


@dataclass
class GlmPlan:
    """What to fit for whom, and why the rest cannot be fitted."""

    contrasts: list[str]
    people: dict[str, Person] = field(default_factory=lambda: defaultdict(Person))
    refused: list[dict[str, str]] = field(default_factory=list)  # runs: person, run, left_out
    # Why a person lacks a contrast: by contrast, then person.
    reasons: dict[str, dict[str, str]] = field(default_factory=dict)


def make_plan(runs: list[BoldRun], trials: pd.DataFrame, settings: FmriSettings) -> GlmPlan:
    """Give each run to its person, with its designs. `trials` is empty without decisions.

    A contrast that the trials table can give is taken from it, and any other from events files.
    """
    trials = trials.reset_index(drop=True)
    plan = GlmPlan(settings.contrasts or contrasts.usual_contrasts(trials))
    of_log = {*SIDES, "decoded", *trials.columns} if len(trials) else set()
    logged = [contrast for contrast in plan.contrasts if contrast in of_log]
    run_trials = _trials_by_run(runs, trials) if logged else {}
    for run in runs:
        its_trials = run_trials.get(run.bold.name, trials[:0])
        _add_run(plan, run, its_trials, needs_events=logged != plan.contrasts)
    if NOBODY in plan.people:
        notes.say("The runs whose paths name no {person} count as one person's.")
    for contrast in plan.contrasts:
        _add_designs(plan, contrast, trials if contrast in logged else None, settings)
    return plan


def _add_run(
    plan: GlmPlan, run: BoldRun, trials: pd.DataFrame | InputError, needs_events: bool
) -> None:
    """Add the run to its person, or else to the refused ones."""
    name = run.bold.roles.get("person", NOBODY)
    events = pd.DataFrame()
    try:
        if isinstance(trials, InputError):
            raise trials
        if len(trials):
            name = trials["person"].iloc[0]  # as the log spells it
        if needs_events and run.events:
            events = read_events(run.events)
    except InputError as error:
        plan.refused.append({"person": name, "run": run.bold.name, "left_out": error.sentence})
        return
    person = plan.people[name]
    person.runs.append(run)
    person.trials.append(trials)
    person.events.append(events)
    person.designs.append({})


def _add_designs(
    plan: GlmPlan, contrast: str, trials: pd.DataFrame | None, settings: FmriSettings
) -> None:
    """Give everyone's runs their design of the contrast, or note why a person has none."""
    plan.reasons[contrast] = {}
    for name, person in plan.people.items():
        try:
            designs = _designs(contrast, person, trials, settings)
        except Unavailable as reason:
            plan.reasons[contrast][name] = reason.sentence
            continue
        for by_contrast, design in zip(person.designs, designs, strict=True):
            by_contrast[contrast] = design


def _designs(
    contrast: str, person: Person, trials: pd.DataFrame | None, settings: FmriSettings
) -> list[ContrastDesign]:
    """One for each run: from the trials, or from the events files where `trials` is None."""
    if trials is not None:
        values = contrasts.trial_values(contrast, trials)
        return contrasts.of_trials(contrast, values, person.trials, settings)
    if lacking := [run.bold.name for run in person.runs if run.events is None]:
        raise Unavailable(
            f"It is no column of a trials table, and there is no events file for {lacking[0]}.",
            "Check its name, or set fmri.events.",
        )
    return contrasts.of_events(contrast, person.events, settings.duration)


def _trials_by_run(
    runs: list[BoldRun], trials: pd.DataFrame
) -> dict[str, pd.DataFrame | InputError]:
    """Each run's trials, by the roles in its path, or why it has none."""
    from covote.eeg.matching.recordings import rows_of

    by_run: dict[str, pd.DataFrame | InputError] = {}
    runs_of_row = defaultdict(list)
    for run in runs:
        try:
            rows = rows_of(run.bold, trials, "fmri.files")
            if not len(rows):
                raise InputError(f"The log has no trials for {run.bold.name}.")
        except InputError as error:
            by_run[run.bold.name] = error
            continue
        by_run[run.bold.name] = trials.iloc[rows]
        for row in rows:
            runs_of_row[row].append(run.bold.name)
    rivals = {tuple(names) for names in runs_of_row.values() if len(names) > 1}
    for names in rivals:
        ambiguous = InputError(
            f"The log does not tell the trials of {listing(names, 3)} apart.",
            'Give it a run column, as in trials.columns = { run = "block" }.',
        )
        by_run |= dict.fromkeys(names, ambiguous)
    return by_run
