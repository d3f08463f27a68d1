"""Small recordings with known content."""

import struct

import mne
import numpy as np
import pybv
import pytest

from covote import notes

SITES = "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2 FCz CPz".split()  # noqa: SIM905


@pytest.fixture
def sites():
    return list(SITES)


@pytest.fixture
def said():
    """A function that gives all notes and warnings so far, as one text."""
    with notes.collect() as collected:
        yield lambda: "\n".join(note.text for note in collected)


@pytest.fixture(scope="session")
def write_bdf():
    def write(path, names, microvolts, rate, status=None):
        """Whole seconds, in steps of 1/32 µV, packed byte by byte."""
        rows = list(np.rint(32 * microvolts))
        labels = list(names)
        if status is not None:
            rows.append(status)
            labels.append("Status")
        n = len(rows)
        seconds = microvolts.shape[1] // rate
        header = f"{'':160}01.01.2000.00.00{256 * (n + 1):<8}{'24BIT':44}{seconds:<8}{1:<8}{n:<4}"
        header += "".join(f"{label:16}" for label in labels) + " " * 80 * n
        unit_and_ranges = ("uV", -250000, 250000, -8000000, 8000000)
        header += "".join(f"{value:<8}" * n for value in unit_and_ranges)
        header += " " * 80 * n + f"{rate:<8}" * n + " " * 32 * n
        records = np.array(rows).astype("<i4").reshape(n, seconds, rate).swapaxes(0, 1).copy()
        body = records.view(np.uint8).reshape(-1, 4)[:, :3].tobytes()  # 3 of each sample's 4 bytes
        path.write_bytes(b"\xffBIOSEMI" + header.encode("ascii") + body)
        return path

    return write


@pytest.fixture(scope="session")
def write_vhdr():
    def write(path, names, microvolts, rate, markers):
        """`markers` are (seconds, code)."""
        events = np.array([(round(time * rate), code) for time, code in markers])
        pybv.write_brainvision(
            data=microvolts * 1e-6,
            sfreq=rate,
            ch_names=list(names),
            fname_base=path.stem,
            folder_out=path.parent,
            events=events,
        )
        return path

    return write


@pytest.fixture(scope="session")
def make_raw():
    def make(names, microvolts, rate, annotations=()):
        """`annotations` are (onset, duration, text)."""
        raw = mne.io.RawArray(microvolts * 1e-6, mne.create_info(names, rate, "eeg"), verbose=False)
        if annotations:
            raw.set_annotations(mne.Annotations(*zip(*annotations, strict=True)))
        return raw

    return make


@pytest.fixture(scope="session")
def write_xdf():
    file_header, stream_header, stream_samples = range(1, 4)  # the tags of XDF's chunks

    def chunk(tag, content):
        return struct.pack("<BIH", 4, len(content) + 2, tag) + content

    def sample(stamp, row):
        if isinstance(row[0], str):
            values = b"".join(bytes([1, len(text)]) + text.encode() for text in row)
        else:
            values = np.float32(row).tobytes()
        return struct.pack("<Bd", 8, stamp) + values

    def elements(fields):
        return "".join(f"<{name}>{value}</{name}>" for name, value in fields.items())

    def write(path, streams):
        """`streams` are (type, declared rate, timestamps, rows of numbers or texts).

        A dict of further fields of the header may follow; its `channels` are (label, type),
        each with a dict of further fields if it has any.
        """
        out = b"XDF:" + chunk(file_header, b"<info><version>1.0</version></info>")
        for number, (kind, rate, stamps, rows, *more) in enumerate(streams, 1):
            key = struct.pack("<I", number)
            rows = [[row] if isinstance(row, str) else row for row in rows]
            fields = {
                "name": f"{kind}{number}",
                "type": kind,
                "channel_count": len(rows[0]),
                "nominal_srate": rate,
                "channel_format": "string" if isinstance(rows[0][0], str) else "float32",
            } | dict(*more)
            channels = "".join(
                elements({"channel": elements({"label": label, "type": kind} | dict(*more))})
                for label, kind, *more in fields.pop("channels", [])
            )
            xml = elements(fields | {"desc": elements({"channels": channels})})
            samples = b"".join(sample(stamp, row) for stamp, row in zip(stamps, rows, strict=True))
            out += chunk(stream_header, key + f"<info>{xml}</info>".encode())
            out += chunk(stream_samples, key + struct.pack("<BI", 4, len(rows)) + samples)
        path.write_bytes(out)
        return path

    return write
