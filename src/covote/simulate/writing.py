"""A whole simulated study on disk."""

import json
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from covote import notes
from covote.errors import require
from covote.folders import OwnFiles
from covote.paths import PathLike
from covote.simulate import formats
from covote.simulate.bold import write_bold
from covote.simulate.decisions import RATINGS, simulate_trials
from covote.simulate.planted import ECG_CHANNEL, MARKERS, VOLUME_MARKER
from covote.simulate.recording import simulate_recording
from covote.simulate.scanner import in_scanner
from covote.simulate.seeds import stream
from covote.simulate.settings import Simulation

STUDY_FILE = "study.toml"
_ENTITIES = {"person": "sub", "session": "ses", "task": "task"}


class _Patterns(NamedTuple):
    """The paths of a study's files, with `{person}` and the like left open."""

    log: str
    eeg: str
    agent_log: str
    bold_stem: str


class _Part(NamedTuple):
    """The trials that share a log."""

    place: dict[str, str]  # what fills the patterns, such as {"person": "01"}
    trials: pd.DataFrame


def write_study(folder: PathLike, simulation: Simulation) -> Path:
    """Write logs, recordings and a study file, and return that file's path.

    An earlier simulation in the folder is replaced. Every other file stays, and one that is in the
    way is an `InputError`. One recording is in memory at a time.
    """
    if simulation.fmri:
        require("nibabel", "fmri", "--fmri")
    folder = Path(folder)
    patterns = _patterns(simulation)
    people, agents = _split_into_logs(simulation)
    expected = [STUDY_FILE]
    for part in people:
        expected += [patterns.log.format(**part.place), patterns.eeg.format(**part.place)]
    expected += [patterns.agent_log.format(**part.place) for part in agents]
    files = OwnFiles(folder, "simulation")
    files.check(expected)
    with files.replacing() as staging:
        for done, part in enumerate(people):
            notes.progress("Simulating", done, len(people))
            _write_person(staging, simulation, part)
        for part in agents:
            _write_agent(staging, simulation, part)
        if simulation.format == "bids":
            formats.describe_bids(staging)
        (staging / STUDY_FILE).write_text(_study_text(simulation), encoding="utf-8")
    notes.progress("Simulating", len(people), len(people))
    return folder / STUDY_FILE


def _split_into_logs(simulation: Simulation) -> tuple[list[_Part], list[_Part]]:
    """The simulated trials of the people, and those of the agents."""
    roles = _path_roles(simulation)
    people = []
    agents = []
    for values, trials in simulate_trials(simulation).groupby(roles, sort=False):
        part = _Part(dict(zip(roles, values, strict=True)), trials)
        if "kind" in trials and trials["kind"].iloc[0] == "agent":
            agents.append(part)
        else:
            people.append(part)
    return people, agents


def _write_person(root: Path, simulation: Simulation, part: _Part) -> None:
    """One recording, with its log and any BOLD run."""
    place, trials = part
    patterns = _patterns(simulation)
    recording = simulate_recording(simulation, trials)
    if simulation.scanner:
        recording = in_scanner(recording, stream(simulation.seed, "mri", *place.values()))
    if simulation.fmri:
        write_bold(_new_path(root, patterns.bold_stem, place), simulation, trials)
    if simulation.format == "bids":
        formats.write_bids(root, place, recording, trials)
        return
    formats.write_log(_new_path(root, patterns.log, place), trials)
    write_eeg = formats.write_bdf if simulation.format == "bdf" else formats.write_brainvision
    write_eeg(_new_path(root, patterns.eeg, place), recording)


def _write_agent(root: Path, simulation: Simulation, part: _Part) -> None:
    log = part.trials.drop(columns="onset").rename(columns={"rt": _rt_column(simulation)})
    if simulation.format == "bids":  # its study file keeps only the rows of stimuli, in every log
        log = log.assign(trial_type="stimulus")
    formats.write_log(_new_path(root, _patterns(simulation).agent_log, part.place), log)


def _new_path(root: Path, pattern: str, place: dict[str, str]) -> Path:
    """The pattern filled in, with its folder made."""
    path = root / pattern.format(**place)
    path.parent.mkdir(exist_ok=True)
    return path


def _rt_column(simulation: Simulation) -> str:
    return "response_time" if simulation.format == "bids" else "rt"


def _path_roles(simulation: Simulation) -> list[str]:
    """The roles that the files are named by, in the order of BIDS."""
    roles = ["person"]
    if simulation.sessions > 1:
        roles.append("session")
    if simulation.tasks > 1 or simulation.format == "bids":
        roles.append("task")
    return roles


def _patterns(simulation: Simulation) -> _Patterns:
    entities = [f"{_ENTITIES[role]}-{{{role}}}" for role in _path_roles(simulation)]
    stem = "_".join(entities)
    if simulation.format == "bids":
        folder = "/".join(entities[:-1])  # the task has no folder of its own
        log = f"{folder}/eeg/{stem}_events.tsv"
        eeg = f"{folder}/eeg/{stem}_eeg.vhdr"
    else:
        log = f"logs/{stem}.csv"
        eeg = f"eeg/{stem}.bdf" if simulation.format == "bdf" else f"eeg/{stem}.vhdr"
    return _Patterns(log, eeg, agent_log=f"agents/{stem}.csv", bold_stem=f"fmri/{stem}")


def _study_text(simulation: Simulation) -> str:
    patterns = _patterns(simulation)
    is_bids = simulation.format == "bids"
    options = ", ".join(f"{key} {value}" for key, value in simulation)
    lines = ["version = 1", "simulated = true", f"# {options}"]

    logs = [patterns.log, patterns.agent_log] if simulation.agents else patterns.log
    lines += ["", "[trials]", f"files = {json.dumps(logs)}"]
    if is_bids:
        lines.append('where = { trial_type = "stimulus" }')
    if simulation.agents:  # an agent's empty column would not be taken for the RT
        lines.append(f'columns = {{ rt = "{_rt_column(simulation)}" }}')
    lines += ['rt_unit = "s"', f"confidence_range = {json.dumps(RATINGS)}"]

    recordings = 'bids = "."' if is_bids else f'files = "{patterns.eeg}"'
    events = ", ".join(f"{event} = {json.dumps(codes)}" for event, codes in MARKERS.items())
    lines += ["", "[eeg]", recordings, f"events = {{ {events} }}"]

    if simulation.scanner:
        lines += ["", "[eeg.preprocessing]"]
        lines.append(f"gradient = {{ marker = {VOLUME_MARKER} }}")
        lines.append(f'pulse = {{ ecg = "{ECG_CHANNEL}" }}')
    if simulation.fmri:
        lines += ["", "[fmri]", f'files = "{patterns.bold_stem}_bold.nii.gz"']
    return "\n".join(lines) + "\n"
