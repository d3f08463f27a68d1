"""A whole simulated study on disk."""

import json
import os
from pathlib import Path

import pandas as pd

from covote import notes
from covote.errors import require
from covote.folders import OwnFiles
from covote.simulate import formats
from covote.simulate.bold import write_bold
from covote.simulate.decisions import RATINGS, simulate_trials
from covote.simulate.planted import ECG_CHANNEL, MARKERS, VOLUME_MARKER
from covote.simulate.recording import simulate_recording
from covote.simulate.scanner import in_scanner
from covote.simulate.seeds import stream
from covote.simulate.settings import Simulation

STUDY_FILE = "study.toml"
_WRITERS = {"bdf": ("bdf", formats.write_bdf), "brainvision": ("vhdr", formats.write_brainvision)}
_ENTITIES = {"person": "sub", "session": "ses", "task": "task"}


def write_study(folder: str | os.PathLike[str], simulation: Simulation) -> Path:
    """Write logs, recordings and a study file, and return that file's path.

    An earlier simulation in the folder is replaced. Every other file stays, and one that is in the
    way is an `InputError`. One recording is in memory at a time.
    """
    if simulation.fmri:
        require("nibabel", "fmri", "--fmri")
    folder, roles = Path(folder), _path_roles(simulation)
    log, eeg = _patterns(simulation)
    parts = [
        (dict(zip(roles, values, strict=True)), trials)
        for values, trials in simulate_trials(simulation).groupby(roles, sort=False)
    ]
    recordings = [(place, trials) for place, trials in parts if not _is_agent(trials)]
    agents = {
        _agent_pattern(simulation).format(**place): trials
        for place, trials in parts
        if _is_agent(trials)
    }
    expected = [pattern.format(**place) for place, _ in recordings for pattern in (log, eeg)]
    own = OwnFiles(folder, "simulation")
    own.check([STUDY_FILE, *expected, *agents])
    with own.replacing() as staging:
        for done, (place, trials) in enumerate(recordings):
            notes.progress("Simulating", done, len(recordings))
            recording = simulate_recording(simulation, trials)
            if simulation.scanner:
                recording = in_scanner(recording, stream(simulation.seed, "mri", *place.values()))
            if simulation.fmri:
                write_bold(staging / _bold_stem(simulation).format(**place), simulation, trials)
            if simulation.format == "bids":
                formats.write_bids(staging, place, recording, trials)
            else:
                paths = [staging / pattern.format(**place) for pattern in (log, eeg)]
                for path in paths:
                    path.parent.mkdir(exist_ok=True)
                formats.write_log(paths[0], trials)
                _WRITERS[simulation.format][1](paths[1], recording)
            del recording  # or two would be in memory while the next is made
        for name, trials in agents.items():
            (staging / name).parent.mkdir(exist_ok=True)
            # A BIDS study keeps only the rows of stimuli, in every log.
            marked = {"trial_type": "stimulus"} if simulation.format == "bids" else {}
            table = trials.drop(columns="onset").rename(columns={"rt": _rt_column(simulation)})
            formats.write_log(staging / name, table.assign(**marked))
        if simulation.format == "bids":
            formats.describe_bids(staging)
        (staging / STUDY_FILE).write_text(_study_text(simulation), encoding="utf-8")
    notes.progress("Simulating", len(recordings), len(recordings))
    return folder / STUDY_FILE


def _rt_column(simulation: Simulation) -> str:
    return "response_time" if simulation.format == "bids" else "rt"


def _is_agent(trials: pd.DataFrame) -> bool:
    return "kind" in trials and trials["kind"].iloc[0] == "agent"


def _agent_pattern(simulation: Simulation) -> str:
    return f"agents/{'_'.join(_path_parts(simulation))}.csv"


def _bold_stem(simulation: Simulation) -> str:
    return f"fmri/{'_'.join(_path_parts(simulation))}"


def _path_parts(simulation: Simulation) -> list[str]:
    return [f"{_ENTITIES[role]}-{{{role}}}" for role in _path_roles(simulation)]


def _path_roles(simulation: Simulation) -> list[str]:
    named = {
        "person": True,
        "session": simulation.sessions > 1,
        "task": simulation.tasks > 1 or simulation.format == "bids",
    }
    return [role for role in named if named[role]]


def _patterns(simulation: Simulation) -> tuple[str, str]:
    """The paths of logs and recordings, with `{person}` and the like left open."""
    parts = _path_parts(simulation)
    stem = "_".join(parts)
    if simulation.format == "bids":
        stem = "/".join([*parts[:-1], "eeg", stem])
        return f"{stem}_events.tsv", f"{stem}_eeg.vhdr"
    return f"logs/{stem}.csv", f"eeg/{stem}.{_WRITERS[simulation.format][0]}"


def _study_text(simulation: Simulation) -> str:
    log, eeg = _patterns(simulation)
    bids = simulation.format == "bids"
    events = ", ".join(f"{event} = {json.dumps(codes)}" for event, codes in MARKERS.items())
    lines = [
        "version = 1",
        "simulated = true",
        "# " + ", ".join(f"{key} {value}" for key, value in simulation),
        "",
        "[trials]",
        f"files = {json.dumps([log, _agent_pattern(simulation)] if simulation.agents else log)}",
        *(['where = { trial_type = "stimulus" }'] if bids else []),
        # An agent's empty column would not be taken for the RT.
        *([f'columns = {{ rt = "{_rt_column(simulation)}" }}'] if simulation.agents else []),
        'rt_unit = "s"',
        f"confidence_range = {json.dumps(RATINGS)}",
        "",
        "[eeg]",
        'bids = "."' if bids else f'files = "{eeg}"',
        f"events = {{ {events} }}",
    ]
    if simulation.scanner:
        lines += ["", "[eeg.preprocessing]", f"gradient = {{ marker = {VOLUME_MARKER} }}"]
        lines += [f'pulse = {{ ecg = "{ECG_CHANNEL}" }}']
    if simulation.fmri:
        lines += ["", "[fmri]", f'files = "{_bold_stem(simulation)}_bold.nii.gz"']
    return "\n".join(lines) + "\n"
