"""What the simulated EEG and BOLD hold: the answers that an analysis of them should find."""

from typing import Literal, NamedTuple

MARKERS = {"stimulus": (11, 12), "response": (21, 22), "feedback": (31,)}  # left, right


class Wave(NamedTuple):
    """A Gaussian bump in time and over the scalp. Its height is `size + slope * driver`."""

    event: Literal["stimulus", "response", "feedback"]
    channel: str
    latency: float  # seconds from the event to the peak
    duration: float  # standard deviation in seconds
    size: float  # microvolts
    slope: float = 0.0
    driver: str = "certainty"  # a column of the simulated trials, or "error"
    width: float = 0.05  # standard deviation in metres


class Rhythm(NamedTuple):
    """Ongoing narrow-band activity. `change` is a bump in the logarithm of its amplitude."""

    band: tuple[float, float]  # Hz
    amplitude: float  # microvolts RMS
    change: Wave


# Each row: event, channel, latency, duration, size, and then slope, driver and width.
WAVES = {
    "p1": Wave("stimulus", "Oz", 0.10, 0.018, 4.0),
    "n1": Wave("stimulus", "Oz", 0.17, 0.025, -5.0, width=0.065),
    "p2": Wave("stimulus", "Cz", 0.24, 0.035, 3.0),
    "parietal": Wave("stimulus", "Pz", 0.62, 0.11, 5.0, 3.5),
    "build_up": Wave("response", "CPz", -0.15, 0.09, 2.5, 1.3),
    "ern": Wave("response", "FCz", 0.06, 0.03, -1.5, -7.0, "error_signal", 0.045),
    "pe": Wave("response", "CPz", 0.30, 0.08, 0.5, 7.0, "error_signal"),
    "frn": Wave("feedback", "FCz", 0.26, 0.035, -1.0, -5.0, "error", 0.045),
    "feedback_p3": Wave("feedback", "Pz", 0.38, 0.07, 5.0, 3.0, "error"),
}
# With advice, the feedback marker is where it appears, and "error" means that it disagrees.
ADVICE_WAVES = {"trust": Wave("feedback", "Cz", 0.58, 0.08, 2.0, 7.0, "distrust")}
RHYTHMS = {
    "alpha": Rhythm((8, 12), 6.0, Wave("stimulus", "POz", 0.6, 0.3, -0.35, -0.25, width=0.06)),
    "theta": Rhythm((4, 7), 2.5, Wave("response", "Fz", 0.1, 0.25, 0.1, 0.35, "error_signal")),
}
BLINK_CHANNEL = "Fpz"

TR = 2.0  # seconds from one fMRI volume to the next
FIRST_VOLUME = 1.0  # seconds, on the clock of the recording and the log
VOLUME_MARKER = 128
ECG_CHANNEL = "ECG"
CONFIDENCE_REGION = (-16.0, 12.0, 8.0)  # mm: where the BOLD signal follows certainty
