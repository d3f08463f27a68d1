"""Real LSL outlets that present themselves as amplifiers' programs do.

Each takes a `tag`, which ends the name that the program always uses, so that tests do not meet.
The facts are from the programs' source: labstreaminglayer/App-BioSemi, App-BrainAmpSeries,
App-g.Tec and App-eegoSports, alexandrebarachant/muse-lsl, mne-tools/mne-lsl and OpenBCI_GUI.

As a program, with a tag, this is a booth that can be frozen: see `_booth`.
"""

import sys
import time

import numpy as np
import pylsl

SITES = ["Fp1", "Fp2", "F3", "F4", "FCz", "Cz", "Pz", "Oz"]
RATE = 128


class Amplifier:
    """`channels` are the XML fields of each, and `eeg` the columns that hold electrodes."""

    def __init__(self, name, source_id, channels, eeg, *, type="EEG", rate=RATE, format="float32"):
        info = pylsl.StreamInfo(name, type, len(channels), rate, format, source_id)
        if any(channels):
            nodes = info.desc().append_child("channels")
            for fields in channels:
                node = nodes.append_child("channel")
                for key, value in fields.items():
                    node.append_child_value(key, value)
        self.outlet = pylsl.StreamOutlet(info)
        assert self.outlet.get_info().session_id() == "covote-loopback"
        self.key = self.outlet.get_info().uid()
        self.name = name
        self.source_id = source_id
        self.rate = rate
        self.eeg = list(eeg)
        self.rest = [column for column in range(len(channels)) if column not in self.eeg]
        self.per_microvolt = 1.0
        self.idle = np.zeros(len(channels))  # what each channel holds besides its signal
        self.clock = pylsl.local_clock
        self.companions = []  # the program's other outlets

    def push(self, microvolts, start=None, codes=None):
        """(samples, electrodes), the first taken at `start` on LSL's clock; by default just now.

        `codes`, (samples,), go onto every channel that is no electrode.
        """
        if start is None:
            start = pylsl.local_clock() - len(microvolts) / self.rate
        samples = np.tile(self.idle, (len(microvolts), 1))
        samples[:, self.eeg] += microvolts * self.per_microvolt
        if codes is not None:
            samples[np.ix_(codes > 0, self.rest)] = codes[codes > 0, None]
        lead = 0 if self.clock is pylsl.local_clock else self.clock() - pylsl.local_clock()
        stamps = start + lead + np.arange(len(samples)) / self.rate
        self.outlet.push_chunk(samples.astype(self.outlet.np_dtype), stamps.tolist())

    def noise(self, seconds, seed=0):
        shape = (round(seconds * self.rate), len(self.eeg))
        return np.random.default_rng(seed).normal(0, 10, shape)

    def close(self):
        self.outlet = None
        self.companions = []


def _described(labels, type="EEG", unit="microvolts", **more):
    return [{"label": label, "type": type, "unit": unit, **more} for label in labels]


def biosemi(tag, serial="1"):
    """Sockets for labels, and no reference: each electrode has an offset of some millivolts."""
    channels = [
        *_described(["Trig1"], "Trigger"),
        *_described(f"A{number}" for number in range(1, 17)),
        *_described((f"EX{number}" for number in range(1, 9)), "EXG"),
        *_described(["AUX1"], "AUX"),
        *_described(["AIB1"], "Analog"),
    ]
    amplifier = Amplifier(f"BioSemi-{tag}", f"BioSemi-{tag}-{serial}", channels, range(1, 17))
    amplifier.idle[1:] = np.random.default_rng(int(serial)).uniform(-25e3, 25e3, len(channels) - 1)
    return amplifier


def brainamp(tag, serial="1", raw=False):
    """`raw` is its option to send integers. Its trigger channel may also be of type EEG."""
    channels = _described(SITES, scaling_factor="0.100000" if raw else "1")
    channels += _described(["triggerStream"], "EEG" if raw else "AUX", "code" if raw else "")
    name = f"BrainAmpSeries-{tag}"
    format = "int16" if raw else "float32"
    amplifier = Amplifier(name, f"{name}_{serial}", channels, range(8), format=format)
    amplifier.idle[-1] = -1
    amplifier.per_microvolt = 10 if raw else 1
    return amplifier


def raw_brainamp(tag, serial="1"):
    return brainamp(tag, serial, raw=True)


def gusbamp(tag, serial="1"):
    source_id = f"UB-{tag}.{serial}"
    amplifier = Amplifier(f"g.USBamp-{tag}", source_id, _described(SITES), range(8))
    amplifier.companions = [votes(f"g.USBamp-{tag}-Markers", f"{source_id}_markers")]
    return amplifier


def muse_motion(tag, serial="1"):
    """The accelerometer and the gyroscope, under the name and the source id of the EEG."""
    kinds = {"ACC": ("accelerometer", "g"), "GYRO": ("gyroscope", "dps")}
    name = f"Muse-{tag}"
    return [
        Amplifier(name, f"{name}:{serial}", _described("XYZ", *channel), [], type=type, rate=52)
        for type, channel in kinds.items()
    ]


def muse(tag, serial="1"):
    channels = _described(["TP9", "AF7", "AF8", "TP10", "Right AUX"])
    motion = muse_motion(tag, serial)
    amplifier = Amplifier(f"Muse-{tag}", f"Muse-{tag}:{serial}", channels, range(4), rate=256)
    amplifier.companions = motion
    amplifier.clock = time.time
    return amplifier


def mne_lsl_player(tag, serial="1"):
    """A file with several kinds of channel gives a stream without a type."""
    channels = _described(SITES, "eeg", "0")
    channels += [*_described(["EEG 061"], "eog", "0"), *_described(["STI 014"], "stim", "0")]
    name = f"MNE-LSL-Player-{tag}"
    amplifier = Amplifier(name, "MNE-LSL", channels, range(8), type="", format="double64")
    amplifier.per_microvolt = 1e-6
    amplifier.rest = [9]  # codes on the EOG would be regressed out of the EEG
    return amplifier


def eego(tag, serial="1"):
    """It says microvolts, and sends volts."""
    channels = _described(SITES, unit="uV") + _described(["TRIGGER"], "Markers", "[]")
    name = f"eegoSports {tag}{serial}"
    amplifier = Amplifier(name, f"eegoSports_{tag}{serial}", channels, range(8), format="double64")
    amplifier.per_microvolt = 1e-6
    return amplifier


def openbci_gui(tag, serial="1"):
    """It describes no channel, and every board has the same source id."""
    return Amplifier(f"obci_eeg1-{tag}", "openbcigui", [{}] * 8, range(8), rate=125)


def votes(name, source_id=""):
    return pylsl.StreamOutlet(pylsl.StreamInfo(name, "Markers", 1, 0, "string", source_id))


def _booth(tag):
    """Streams a g.USBamp's noise, and sends each line of the standard input as a marker."""
    import threading

    amplifier = gusbamp(tag)
    markers = votes(f"votes-{tag}")

    def stream():
        start = pylsl.local_clock()
        for step in range(10**6):
            time.sleep(max(start + (step + 1) / 8 - pylsl.local_clock(), 0))
            amplifier.push(amplifier.noise(1 / 8, seed=step), start + step / 8)

    threading.Thread(target=stream, daemon=True).start()
    for line in sys.stdin:
        markers.push_sample([line.strip()])


if __name__ == "__main__":
    _booth(sys.argv[1])
