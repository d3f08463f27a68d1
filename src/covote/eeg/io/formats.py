"""Open a recording of any format, and turn whatever goes wrong into a clear message."""

import contextlib
import io
import logging
import re
import warnings
from collections.abc import Iterator
from pathlib import Path

from covote import limits, notes
from covote.arrays import FloatArray
from covote.eeg.io import bids, files, split
from covote.eeg.recording import Recording
from covote.errors import CovoteError, CovoteWarning, InputError, listing
from covote.paths import Found

# These have a lower limit on their size.
_READ_WHOLE = (".set", ".cdt", ".dat", ".gz", ".xdf", ".xdfz")
_BRAINFLOW_ROW = re.compile(rb"(?:[-\d.]{1,30}[\t,]){6,300}1\d{9}\.\d+[\t,\r\n]")


def open_recording(file: Found, stream: str | None = None) -> Recording:
    """Read the header and the markers. `stream` picks the EEG among an XDF file's streams."""
    if not file.path.exists():
        raise InputError(f"{file.name} does not exist.", "Check the path.")
    with _errors_explained(file.name):
        _check_size(file)
        recording = _open(file, stream)
        bids.apply_sidecars(recording, file.path)
    unguarded_read = recording.read

    def read(start: int, stop: int) -> FloatArray:
        # Only the reader of .mff, which is a folder, chatters as it reads samples.
        quiet = _quiet(file.name) if file.path.is_dir() else contextlib.nullcontext()
        with _errors_explained(file.name), quiet:
            return unguarded_read(start, stop)

    recording.read = read
    return recording


def _open(file: Found, stream: str | None) -> Recording:
    """Each reader is imported only when it is needed, since some load slowly."""
    path = file.path
    name = file.name
    match files.format_of(path):
        case "edf":
            from covote.eeg.io.edf import open_edf

            return open_edf(path, name)
        case "gdf":
            from covote.eeg.io.gdf import open_gdf

            return open_gdf(path, name)
        case "ant":
            from covote.eeg.io.ant import open_ant

            return open_ant(path, name)
        case "muse":
            from covote.eeg.io.muse import open_muse

            return open_muse(path, name)
        case "openbci":
            from covote.eeg.io.openbci import open_openbci

            return open_openbci(path, name)
        case "xdf":
            from covote.eeg.io.xdf import open_xdf

            with _quiet(name):
                return open_xdf(path, name, stream)
        case "curry":
            from covote.eeg.io.curry import open_curry

            with _quiet(name):
                return open_curry(path, name)
        case "nihon":
            from covote.eeg.io.nihon import open_nihon

            with _quiet(name):
                return open_nihon(path, name)
        case "mne":
            from covote.eeg.io.mne_formats import open_with_mne

            split.check_whole(path, name)
            with _quiet(name):
                return open_with_mne(path, name, files.renamed_parts(path, name))
    raise _not_a_recording(file)


def is_events_table(file: Found) -> bool:
    is_table = file.path.name.casefold().endswith((".tsv", ".tsv.gz", ".csv"))
    return is_table and not files.format_of(file.path) and not _is_from_brainflow(file.path)


def _is_from_brainflow(path: Path) -> bool:
    """Its files have no header: only numbers, with Unix time near the end of each row."""
    return bool(_BRAINFLOW_ROW.match(files.start_of(path)))


def files_of(file: Found) -> list[Path]:
    """Every file whose content decides what is read from this recording."""
    path = file.path
    if path.is_dir():
        return sorted(part for part in path.rglob("*") if part.is_file())
    tables = [bids.sidecar(path, "events"), bids.sidecar(path, "channels")]
    parts = [path, *tables, *files.parts_of(path)]
    return [part for part in dict.fromkeys(parts) if part and part.is_file()]


def one_per_recording(found: list[Found]) -> list[Found]:
    """Without the files that only belong to another of them: companions, and later parts."""
    belonging = {
        part.resolve()
        for file in found
        if files.format_of(file.path)
        for part in files_of(file)
        if part.resolve() != file.path.resolve()
    }
    kept = [file for file in found if file.path.resolve() not in belonging]
    return kept or found


def _not_a_recording(file: Found) -> InputError:
    if file.path.is_file() and not file.path.stat().st_size:
        return InputError(f"{file.name} is empty.", "Check that it was saved in full.")
    if _is_from_brainflow(file.path):
        return InputError(
            f"{file.name} looks like BrainFlow's CSV, which names no board and no column.",
            "Name the OpenBCI-RAW .txt file that the OpenBCI GUI saves beside it.",
        )
    lower = file.path.name.casefold()
    mains = [main for main, suffixes in files.COMPANIONS.items() if lower.endswith(suffixes)]
    return InputError(
        f"{file.name} is not a recording that covote reads.",
        f"Name its {mains[0]} file instead."
        if mains
        else f"Formats: {listing(files.SUFFIXES, 20)}, Curry's .dat beside its .dap, Nihon "
        "Kohden's .eeg, and the text files of Muse and OpenBCI.",
    )


def _check_size(file: Found) -> None:
    def check(size: int, limit: int) -> None:
        if size > limit:
            raise InputError(
                f"{file.name} is over covote's limit of {limit:,} bytes for its format.",
                "Split it into runs, or export it at a lower sampling rate.",
            )

    check(sum(part.stat().st_size for part in files_of(file)), limits.RECORDING_BYTES)
    lower = file.path.name.casefold()
    if lower.endswith(_READ_WHOLE):
        check(file.path.stat().st_size, limits.LOADED_RECORDING_BYTES)
    if lower.endswith((".gz", ".xdfz")):
        from covote.trials.text import unpacked_size

        size = unpacked_size(file.path, limits.LOADED_RECORDING_BYTES)
        check(size, limits.LOADED_RECORDING_BYTES)


@contextlib.contextmanager
def _errors_explained(name: str) -> Iterator[None]:
    """Other people's readers fail on a damaged file with every kind of exception."""
    try:
        yield
    except (CovoteError, CovoteWarning):
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:300] or type(error).__name__
        raise InputError(
            f"{name} cannot be read: {cause}",
            "Check that the file and its companions are whole, or export it again.",
        ) from error


@contextlib.contextmanager
def _quiet(name: str) -> Iterator[None]:
    """Keep the chatter of mffpy and pyxdf off the terminal; pass on pyxdf's errors."""
    errors = io.StringIO()
    handler = logging.StreamHandler(errors)
    handler.setLevel(logging.ERROR)
    logger = logging.getLogger("pyxdf")
    logger.addHandler(handler)
    try:
        with contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            warnings.simplefilter("default", CovoteWarning)
            yield
    finally:
        logger.removeHandler(handler)
    if lines := errors.getvalue().splitlines():
        notes.warn(f"{name} is damaged, and was read in part: {lines[0]}")
