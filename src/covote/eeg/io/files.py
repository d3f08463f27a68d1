"""Which files are recordings, of what format, and which others belong to them."""

import re
from pathlib import Path

from covote import notes
from covote.eeg.io import split

SUFFIXES = {
    ".bdf": "edf",
    ".edf": "edf",
    ".gdf": "gdf",
    ".vhdr": "mne",
    ".set": "mne",
    ".mff": "mne",
    ".raw": "mne",
    ".cnt": "mne",
    ".cdt": "curry",
    ".fif": "mne",
    ".fif.gz": "mne",
    ".xdf": "xdf",
    ".xdfz": "xdf",
    ".xdf.gz": "xdf",
}
TEXT_SUFFIXES = (".csv", ".tsv", ".txt")
# By the suffix of a recording, those that its companions have in its place.
COMPANIONS = {
    ".vhdr": (".eeg", ".vmrk"),
    ".set": (".fdt",),
    ".cdt": (".cdt.dpa", ".cdt.dpo", ".cdt.cef", ".cdt.ceo"),
    ".dat": (".dap", ".rs3", ".cef", ".ceo"),
    ".eeg": (".21e", ".pnt", ".log"),
    ".cnt": (".evt", ".seg", ".trg"),
}
_NIHON_KOHDEN = re.compile(rb"(EEG|QI|DAE)-\d+\w? +V\d\d\.\d\d")
_OPENBCI = re.compile(r"% *(openbci raw|obci sd)|sample index.{1,6}exg channel")
_MIND_MONITOR = re.compile(r"timestamp.*(raw|delta|theta|alpha|beta|gamma)_tp9")
_MUSE_ELECTRODES = {"tp9", "af7", "af8", "tp10"}
_SNIFFED_BYTES = 16_000


def format_of(path: Path) -> str | None:
    """The name of the file's reader, or None. Where a suffix has several uses, content decides."""
    lower = path.name.casefold()
    if lower.endswith(TEXT_SUFFIXES):
        return _text_format(path)
    if lower.endswith(".eeg") and _NIHON_KOHDEN.match(start_of(path)):
        return "nihon"
    if lower.endswith(".cnt") and start_of(path).startswith((b"RIFF", b"RF64")):
        return "ant"
    if lower.endswith(".dat") and companion(path, ".dap"):
        return "curry"
    return next((reader for suffix, reader in SUFFIXES.items() if lower.endswith(suffix)), None)


def start_of(path: Path) -> bytes:
    """The first bytes; none if the file cannot be opened, which its reader will report."""
    try:
        with path.open("rb") as file:
            return file.read(_SNIFFED_BYTES)
    except OSError:
        return b""


def _text_format(path: Path) -> str | None:
    # The telltale words are ASCII, and so without zeros they are the same in any encoding.
    text = start_of(path).replace(b"\0", b"").decode("ascii", "ignore").lower()
    for line in text.splitlines()[:60]:
        line = line[:2000]
        if _OPENBCI.search(line):
            return "openbci"
        if "timestamp" not in line:
            continue
        words = set(re.findall(r"\w+", line))
        # A log may hold amplitudes at the same electrodes, but among more columns of other kinds.
        others = {word for word in words if not re.match("time|marker|stim|right|left|aux", word)}
        if words >= _MUSE_ELECTRODES and len(others - _MUSE_ELECTRODES) < 3:
            return "muse"
        if _MIND_MONITOR.search(line):
            return "muse"
    return None


def companion(path: Path, suffix: str) -> Path | None:
    """The file of the same name with that suffix, in either letter case."""
    spellings = (path.with_suffix(suffix), path.with_suffix(suffix.upper()))
    return next((other for other in spellings if other.is_file()), None)


def parts_of(path: Path) -> list[Path]:
    """The other files that hold this recording's header, markers or samples."""
    suffixes = COMPANIONS.get(path.suffix.casefold(), ())
    parts = [*named_in_header(path).values(), *(companion(path, suffix) for suffix in suffixes)]
    return [part for part in [*parts, *split.later_parts(path)] if part and part.is_file()]


def named_in_header(path: Path) -> dict[str, Path]:
    """The `DataFile` and `MarkerFile` of a BrainVision header."""
    if path.suffix.casefold() != ".vhdr":
        return {}
    text = start_of(path).decode("utf-8", "replace")
    named = re.findall(r"(?im)^((?:Data|Marker)File)=([^\r\n\0]{1,200})", text)
    return {key: path.parent / name.strip() for key, name in named}


def renamed_parts(path: Path, name: str) -> dict[str, Path]:
    """The .eeg and .vmrk of the header's own name, where the files that it names are gone."""
    renamed = {}
    for key, named in named_in_header(path).items():
        namesake = path.with_suffix(named.suffix)
        if not namesake.is_file():
            continue
        if not named.is_file():
            notes.say(f"{name} names {named.name}, which is absent, so {namesake.name} was read.")
            renamed[key.casefold()] = namesake
        elif not named.samefile(namesake):
            notes.warn(
                f"{name} names {named.name} as its {key}, which was read, and not "
                f"{namesake.name}. If the files were renamed, correct that line."
            )
    return renamed


def is_from_pybv(path: Path) -> bool:
    """Whether it is a BrainVision file written by the library through which MNE-BIDS converts."""
    return path.suffix.casefold() == ".vhdr" and b"pybv" in start_of(path)
