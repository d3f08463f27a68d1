"""Draft a study file from what a folder holds. Every guess is marked as one."""

from pathlib import Path

import pandas as pd

from covote.errors import InputError
from covote.study.drafting.lines import comment
from covote.study.drafting.logs import trials_section
from covote.study.drafting.patterns import survey
from covote.study.drafting.recordings import eeg_section
from covote.study.settings import FORMAT, STUDY_FILE
from covote.trials.items import team_trials

_DECODE_RECORDINGS = [
    "",
    "[decode]",
    'decoders = ["auto"]',
    'protocols = ["within-person"]  # temporal, cross-session, cross-person, cross-task',
]
_DECODE_FEATURES = [
    "",
    "# [decode]",
    '# features = ["ern", "pe"]  # single-trial EEG measures in the logs',
]
_TEAMS = [
    "",
    "[teams]",
    '# rules = ["majority", "calibrated"]  # by default, all that the data allow',
    '# sizes = "1-8"',
]


def write_draft(folder: Path) -> Path:
    path = folder / STUDY_FILE
    if not folder.is_dir():
        raise InputError(
            f"{folder} is not a folder.", "Name the folder that holds the logs and recordings."
        )
    if path.exists():
        raise InputError(f"{path} exists, and was left as it is.", "Rename it to get a new draft.")
    text = draft(folder)
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(text)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from error
    return path


def draft(folder: Path) -> str:
    logs, recordings = survey(folder)
    log_lines, trials = trials_section(folder, logs)
    if not log_lines and not recordings:
        raise InputError(f"{folder} holds no log and no recording that covote reads.")
    lines = comment("Drafted by covote init. Confirm the guesses, then run covote check.")
    lines.append(f"version = {FORMAT}")
    if (folder / ".covote-simulation.json").is_file():
        lines.append("simulated = true")
    lines += log_lines
    if recordings:
        lines += eeg_section(folder, recordings, trials, has_logs=bool(log_lines))
        lines += _DECODE_RECORDINGS
    else:
        lines += _DECODE_FEATURES
    lines += _TEAMS
    if trials is not None and not _share_items(trials):
        lines += comment(
            "No shared items were found. Name the item column above, or pair trials by their order:"
        )
        lines.append("# pseudo = true")
    return "\n".join(lines) + "\n"


def _share_items(trials: pd.DataFrame) -> bool:
    if "item" not in trials:
        return False
    team_trial, _ = team_trials(trials, pseudo=False)
    return bool(pd.Series(team_trial).duplicated().any())
