"""From a checked study to the page of `covote check --out`."""

from dataclasses import replace
from datetime import datetime
from pathlib import Path

from covote import notes
from covote.folders import OwnFiles
from covote.jobs.workers import Workers
from covote.report.check import page
from covote.report.check.facts import CheckFacts
from covote.study.checking import Checked, count_trials
from covote.study.inputs import Inputs
from covote.study.inspection.logs import salvage_logs
from covote.study.inspection.trials import describe_trials
from covote.study.publishing import draw_figures, texts_of
from covote.study.settings import Study

PAGE = "check.html"


def check_folder(out: Path) -> None:
    _own_files(out).check([PAGE])


def _own_files(out: Path) -> OwnFiles:
    """With a manifest of their own, so that the page and a run's results can share a folder."""
    return OwnFiles(out, "check")


def write_page(
    name: str,
    study: Study | None,
    checked: Checked,
    said: list[notes.Note],
    out: Path,
    workers: Workers,
) -> Path:
    """`study` is None if its file could not be read. The page then only says why."""
    facts = CheckFacts(
        name=name,
        time=datetime.now().strftime("%Y-%m-%d %H:%M"),
        problems=checked.messages,
        warnings=texts_of(said, "warning"),
        remarks=texts_of(said, "note"),
    )
    with notes.collect():  # reading again says the same again
        if study:
            facts = _with_study(facts, study, checked, workers)
        parts, marks = page.sections(facts)
        pictures = draw_figures(parts, facts.simulated, workers)
    html = page.render(facts, parts, marks, pictures)
    with _own_files(out).replacing() as staging:
        # A file's name need not be valid Unicode.
        (staging / PAGE).write_bytes(html.encode(errors="replace"))
    return out / PAGE


def _with_study(facts: CheckFacts, study: Study, checked: Checked, workers: Workers) -> CheckFacts:
    settings = study.settings
    facts = replace(facts, simulated=settings.simulated)
    trials = checked.inputs.trials if checked.inputs else None
    if checked.inputs:
        facts = replace(facts, logs=checked.inputs.accounts)
    elif settings.trials:
        trials, accounts, refused = salvage_logs(settings.trials, study.folder)
        facts = replace(facts, logs=accounts, refused_logs=refused)
    if trials is not None:
        counts = count_trials(Inputs(trials, [])) if checked.people is None else checked.people
        facts = replace(facts, trials=describe_trials(trials, counts, settings.decode.features))
    if settings.eeg:
        from covote.study.inspection.recordings import inspect_recordings  # it loads MNE

        recordings = inspect_recordings(study, checked.inputs, checked.with_eeg, workers)
        facts = replace(facts, recordings=recordings)
    return facts
