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

RATE = 2048
MINUTES = 10
WINDOW = (-1.25, 0.25)
BAND = (0.15, 40)
EPOCH_RATE = 128


def write_bdf(path, minutes):
    """One simulated minute, over and over."""
    names = [*mne.channels.make_standard_montage("biosemi64").ch_names, "Status"]
    samples = simulate_minute(len(names))
    records = np.ascontiguousarray(samples.reshape(len(names), 60, RATE).swapaxes(0, 1))
    minute = records.view(np.uint8).reshape(-1, 4)[:, :3].tobytes()  # 3 of each sample's 4 bytes
    with path.open("wb") as file:
        file.write(bdf_header(names, seconds=60 * minutes))
        for _ in range(minutes):
            file.write(minute)


def simulate_minute(n_channels):
    """(channels, samples) in steps of 1/32 µV. The last channel holds the markers."""
    rng = np.random.default_rng(0)
    n_samples = 60 * RATE
    frequencies = np.fft.rfftfreq(n_samples, 1 / RATE).clip(0.1)
    white = rng.normal(size=(n_channels, n_samples))
    pink = np.fft.irfft(np.fft.rfft(white) / np.sqrt(frequencies))
    hum = 20 * np.sin(2 * np.pi * 50 * np.arange(n_samples) / RATE)
    offsets = rng.normal(0, 5000, (n_channels, 1))
    microvolts = 20 * pink / pink.std() + hum + offsets
    samples = (32 * microvolts).astype("<i4")
    samples[-1] = 0
    for onset in np.arange(2, 60, 2) * RATE + rng.integers(0, RATE // 2, 29):
        samples[-1, onset : onset + 16] = 1
    return samples


def bdf_header(names, seconds):
    n = len(names)
    of_file = [  # each field's value and width
        ("", 160),  # person and recording
        ("01.01.20", 8),
        ("00.00.00", 8),
        (256 * (n + 1), 8),  # the size of the header
        ("24BIT", 44),
        (seconds, 8),  # the number of records
        (1, 8),  # seconds per record
        (n, 4),
    ]
    of_each_channel = [
        ("", 80),  # transducer
        ("uV", 8),
        (-262144, 8),  # the physical range
        (262143, 8),
        (-8388608, 8),  # the digital range
        (8388607, 8),
        ("", 80),  # filters
        (RATE, 8),  # samples per record
        ("", 32),
    ]
    header = "".join(str(value).ljust(width) for value, width in of_file)
    header += "".join(name.ljust(16) for name in names)
    header += "".join(str(value).ljust(width) * n for value, width in of_each_channel)
    return b"\xffBIOSEMI" + header.encode("ascii")


def with_mne(path):
    raw = mne.io.read_raw_bdf(path, preload=True)
    events = mne.find_events(raw)
    raw.filter(*BAND)
    decim = RATE // EPOCH_RATE
    return mne.Epochs(
        raw, events, 1, *WINDOW, baseline=None, picks="eeg", preload=True, decim=decim
    )


def with_covote(path):
    return covote.read_epochs(path, [1], WINDOW, BAND, EPOCH_RATE)


def in_fresh_process(path):
    """Seconds, and the peak memory in MB."""
    call = f"covote.read_epochs({str(path)!r}, [1], {WINDOW}, {BAND}, {EPOCH_RATE})"
    seconds, peak, _ = run_process("-c", f"import covote; {call}")
    return seconds, peak


def main():
    mne.set_log_level("error")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "simulated.bdf"
        write_bdf(path, MINUTES)
        theirs, expected = best_time(lambda: with_mne(path).get_data())
        ours, epochs = best_time(lambda: with_covote(path).get_data(), repeats=5)
        show(f"{MINUTES} minutes: MNE-Python", f"{theirs:.2f} s")
        show(f"{MINUTES} minutes: covote", f"{ours:.2f} s, {theirs / ours:.1f} times faster")
        show("Difference, RMS", f"{np.std(epochs - expected) / np.std(expected):.2%}")
        for minutes in (MINUTES, 10 * MINUTES):
            write_bdf(path, minutes)
            seconds, peak = in_fresh_process(path)
            show(f"{minutes} minutes: a fresh process", f"{seconds:.1f} s, peak {peak:.0f} MB")


if __name__ == "__main__":
    main()
