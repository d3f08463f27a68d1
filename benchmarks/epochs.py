"""Time `covote.read_epochs` against MNE-Python's load, filter and epoch, and measure its memory.

The recording is simulated: a BDF of 64 channels at 2048 Hz with 1/f noise, electrode offsets,
mains hum and a marker about every 2 s.
"""

import tempfile
from pathlib import Path

import mne
import numpy as np
from measure import best_time, run_process, show

import covote

RATE, MINUTES = 2048, 10
WINDOW, BAND, EPOCH_RATE = (-1.25, 0.25), (0.15, 40), 128


def write_bdf(path, minutes):
    """One simulated minute, over and over."""
    rng = np.random.default_rng(0)
    names = [*mne.channels.make_standard_montage("biosemi64").ch_names, "Status"]
    n, length = len(names), 60 * RATE
    frequencies = np.fft.rfftfreq(length, 1 / RATE).clip(0.1)
    noise = np.fft.irfft(np.fft.rfft(rng.normal(size=(n, length))) / np.sqrt(frequencies))
    hum = 20 * np.sin(2 * np.pi * 50 * np.arange(length) / RATE)
    digital = (32 * (20 * noise / noise.std() + hum + rng.normal(0, 5000, (n, 1)))).astype("<i4")
    digital[-1] = 0
    for onset in np.arange(2, 60, 2) * RATE + rng.integers(0, RATE // 2, 29):
        digital[-1, onset : onset + 16] = 1
    records = np.ascontiguousarray(digital.reshape(n, 60, RATE).swapaxes(0, 1))
    minute = records.view(np.uint8).reshape(-1, 4)[:, :3].tobytes()
    general = [("", 160), ("01.01.20", 8), ("00.00.00", 8), (256 * (n + 1), 8), ("24BIT", 44)]
    general += [(60 * minutes, 8), (1, 8), (n, 4), *((name, 16) for name in names)]
    each = [("", 80), ("uV", 8), (-262144, 8), (262143, 8), (-8388608, 8), (8388607, 8)]
    each += [("", 80), (RATE, 8), ("", 32)]
    header = "".join(str(value).ljust(width) for value, width in general)
    header += "".join(str(value).ljust(width) * n for value, width in each)
    with path.open("wb") as file:
        file.write(b"\xffBIOSEMI" + header.encode("ascii"))
        for _ in range(minutes):
            file.write(minute)


def with_mne(path):
    raw = mne.io.read_raw_bdf(path, preload=True)
    events = mne.find_events(raw)
    raw.filter(*BAND)
    decim = RATE // EPOCH_RATE
    return mne.Epochs(raw, events, 1, *WINDOW, None, "eeg", preload=True, decim=decim)


def with_covote(path):
    return covote.read_epochs(path, [1], WINDOW, BAND, EPOCH_RATE)


def in_fresh_process(path):
    call = f"covote.read_epochs({str(path)!r}, [1], {WINDOW}, {BAND}, {EPOCH_RATE})"
    return run_process("-c", f"import covote; {call}")[:2]


def main():
    mne.set_log_level("error")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "simulated.bdf"
        write_bdf(path, MINUTES)
        theirs, expected = best_time(lambda: with_mne(path).get_data())
        ours, found = best_time(lambda: with_covote(path).get_data(), repeats=5)
        show(f"{MINUTES} minutes: MNE-Python", f"{theirs:.2f} s")
        show(f"{MINUTES} minutes: covote", f"{ours:.2f} s, {theirs / ours:.1f} times faster")
        show("Difference, RMS", f"{np.std(found - expected) / np.std(expected):.2%}")
        for minutes in (MINUTES, 10 * MINUTES):
            write_bdf(path, minutes)
            seconds, peak = in_fresh_process(path)
            show(f"{minutes} minutes: a fresh process", f"{seconds:.1f} s, peak {peak:.0f} MB")


if __name__ == "__main__":
    main()
