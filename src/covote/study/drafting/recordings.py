"""A draft's `[eeg]` section: which files are the recordings, and what their markers may mean."""

from collections import Counter
from pathlib import Path

import pandas as pd

from covote import notes
from covote.behaviour.levels import has
from covote.eeg.io.formats import one_per_recording
from covote.eeg.matching.recordings import describe, find_recordings
from covote.eeg.settings import EegSettings
from covote.errors import CovoteError, listing
from covote.paths import find_files
from covote.study.drafting.lines import comment, files_lines, toml_value
from covote.study.drafting.marker_roles import guess_events
from covote.study.drafting.patterns import families, pattern_of


def eeg_section(
    folder: Path, recordings: list[str], trials: pd.DataFrame | None, has_logs: bool
) -> list[str]:
    if (folder / "dataset_description.json").is_file():
        settings = EegSettings(bids=".")
        lines = ['bids = "."']
    else:
        patterns = _patterns(folder, recordings)
        settings = EegSettings(files=patterns)
        files = one_per_recording(find_files(patterns, folder))
        lines = files_lines(folder, patterns, recordings, files)
    typical_rt = _typical_rt(trials)
    counts = Counter[str]()
    events: dict[str, list[str]] = {}
    for file in find_recordings(settings, folder):
        try:
            recording = describe(file, settings)
        except CovoteError as error:
            notes.warn(error.sentence)
            continue
        if not counts:
            lines += comment(
                f"{file.name}: {recording.rate:g} Hz, {recording.duration:.0f} s, EEG at "
                f"{listing(recording.channels, 8)}."
            )
        counts.update(recording.markers)
        if not events:
            events = guess_events(recording.times, recording.codes, typical_rt)
    markers = [f"{code} ({number:,})" for code, number in counts.items()]
    lines += comment(f"Markers found: {listing(markers, 60)}.")
    return ["", "[eeg]", *lines, *_events_lines(events, has_logs)]


def _patterns(folder: Path, recordings: list[str]) -> list[str]:
    """A pattern for the largest family, or its names if logs of the same suffix would match too."""
    family = families(recordings)[0]
    pattern = pattern_of(family)
    matching = {file.name for file in one_per_recording(find_files([pattern], folder))}
    return [pattern] if matching <= set(recordings) else family


def _typical_rt(trials: pd.DataFrame | None) -> float | None:
    if trials is None or not has(trials, "rt"):
        return None
    return float(trials["rt"].median())


def _events_lines(events: dict[str, list[str]], has_logs: bool) -> list[str]:
    lines = ["[eeg.events]"]
    lines += comment("Guessed from the markers' order and timing. Please confirm.")
    for event in ("stimulus", "response", "feedback"):
        codes = [int(code) if code.isdecimal() else code for code in events.get(event, [])]
        line = f"{event} = {toml_value(codes)}"
        lines.append(line if codes else f"# {line}")
    guesses = "; ".join(f"{event} {listing(codes)}" for event, codes in events.items())
    notes.say(f"Confirm the markers in eeg.events: {guesses or 'none could be guessed'}.")
    if not has_logs:
        notes.warn("There are no logs, so set eeg.events.correct and eeg.events.error.")
        lines += comment("With no log, markers must tell right from wrong:")
        lines += ["# correct = []", "# error = []"]
    return lines
