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
from covote.eeg.io import bids
from covote.eeg.recording import Recording
from covote.errors import CovoteError, CovoteWarning, InputError, listing
from covote.paths import Found

SUFFIXES = (
    ".bdf",
    ".edf",
    ".vhdr",
    ".set",
    ".mff",
    ".raw",
    ".cnt",
    ".fif",
    ".fif.gz",
    ".xdf",
    ".xdfz",
    ".xdf.gz",
)
_READ_WHOLE = (".set", ".gz", ".xdf", ".xdfz")  # these have a lower limit on their size
_HEADER_OF = {".eeg": ".vhdr", ".vmrk": ".vhdr", ".fdt": ".set"}  # by the suffix of a companion


def open_recording(file: Found, stream: str | None = None) -> Recording:
    """Read the header and the markers. `stream` picks the EEG among an XDF file's streams."""
    _check_path(file)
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
    lower = file.path.name.casefold()
    if lower.endswith((".bdf", ".edf")):
        from covote.eeg.io.edf import open_edf

        return open_edf(file.path, file.name)
    if lower.endswith((".xdf", ".xdfz", ".xdf.gz")):
        from covote.eeg.io.xdf import open_xdf

        with _quiet(file.name):
            return open_xdf(file.path, file.name, stream)
    from covote.eeg.io.mne_formats import open_with_mne

    with _quiet(file.name):
        return open_with_mne(file.path, file.name, _renamed_parts(file))


def is_events_table(file: Found) -> bool:
    return file.path.name.casefold().endswith((".tsv", ".tsv.gz", ".csv"))


def files_of(file: Found) -> list[Path]:
    """Every file whose content decides what is read from this recording."""
    path = file.path
    if path.is_dir():
        return sorted(part for part in path.rglob("*") if part.is_file())
    suffix = path.suffix.casefold()
    parts: list[Path | None] = [path, bids.sidecar(path, "events"), bids.sidecar(path, "channels")]
    parts += _named_in_header(path).values()
    parts += [path.with_suffix(other) for other, header in _HEADER_OF.items() if header == suffix]
    if suffix == ".fif":  # MNE splits a long recording into name-1.fif, name-2.fif, ...
        split = re.compile(re.escape(path.stem) + r"-\d+\.fif")
        parts += sorted(part for part in path.parent.iterdir() if split.fullmatch(part.name))
    return [part for part in dict.fromkeys(parts) if part and part.is_file()]


def _named_in_header(path: Path) -> dict[str, Path]:
    """The `DataFile` and `MarkerFile` of a BrainVision header."""
    if path.suffix.casefold() != ".vhdr" or not path.is_file():
        return {}
    with path.open("rb") as header:
        text = header.read(1 << 16).decode("utf-8", "replace")
    named = re.findall(r"(?im)^((?:Data|Marker)File)=([^\r\n\0]{1,200})", text)
    return {key: path.parent / name.strip() for key, name in named}


def _renamed_parts(file: Found) -> dict[str, Path]:
    """The .eeg and .vmrk of the header's own name, where the files that it names are gone."""
    renamed = {}
    for key, named in _named_in_header(file.path).items():
        namesake = file.path.with_suffix(named.suffix)
        if not namesake.is_file():
            continue
        if not named.is_file():
            notes.say(
                f"{file.name} names {named.name}, which is absent, so {namesake.name} was read."
            )
            renamed[key.casefold()] = namesake
        elif not named.samefile(namesake):
            notes.warn(
                f"{file.name} names {named.name} as its {key}, which was read, and not "
                f"{namesake.name}. If the files were renamed, correct that line."
            )
    return renamed


def _check_path(file: Found) -> None:
    if not file.path.exists():
        raise InputError(f"{file.name} does not exist.", "Check the path.")
    if not file.path.name.casefold().endswith(SUFFIXES):
        header = _HEADER_OF.get(file.path.suffix.casefold())
        raise InputError(
            f"{file.name} is not a recording that covote reads.",
            f"Name its {header} file instead." if header else f"Formats: {listing(SUFFIXES)}.",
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
