"""The `[eeg]` section of a study file, and the preprocessing chain that it declares."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, PositiveFloat, field_validator, model_validator

from covote.errors import did_you_mean
from covote.paths import Found
from covote.settings import Interval, Many, Settings, Text

EVENTS = ("stimulus", "response", "feedback")
OUTCOMES = ("correct", "error")

Window = tuple[float, float]  # start and end, in seconds from an event
Edges = tuple[float, float]  # of a low-pass filter in Hz: it passes up to one, stops from the other
_LONGEST_WINDOW = 30  # seconds from an event


def _check_keys(values: dict[str, Any], known: tuple[str, ...]) -> dict[str, Any]:
    for key in values:
        if key not in known:
            raise ValueError(f"'{key}' is not an event. {did_you_mean(key, known)}")
    return values


def _check_windows(windows: dict[str, Window]) -> dict[str, Window]:
    _check_keys(windows, EVENTS)
    if any(abs(time) > _LONGEST_WINDOW for window in windows.values() for time in window):
        raise ValueError(f"times are in seconds, at most {_LONGEST_WINDOW} from the event.")
    return windows


EventWindows = Annotated[dict[str, Interval], AfterValidator(_check_windows)]


class Gradient(Settings):
    """How the scanner's volumes are found: by their marker, or by the TR in seconds."""

    marker: Many[Text] = []
    tr: float | None = Field(None, gt=0, le=10)

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if bool(self.marker) == bool(self.tr):
            raise ValueError('give either { marker = "R128" } or { tr = 2.0 }.')
        return self


class Pulse(Settings):
    """With `components`, an optimal basis set is fitted to each beat in place of a template."""

    ecg: Text
    components: int = Field(0, ge=0, le=10)


class Chain(Settings):
    """Preprocessing steps, all off by default. Frequencies are in Hz and amplitudes in µV."""

    gradient: Gradient | None = None
    pulse: Pulse | None = None
    reference: Literal["average"] | list[Text] | None = None
    band: tuple[PositiveFloat | None, PositiveFloat | None] | None = None
    rate: Annotated[float, Field(ge=1, le=100_000)] | None = None
    ocular: bool = False  # regress out the eye channels
    smooth: Interval | None = None  # the `Edges` of a last low-pass
    standardise: bool = False  # running z-scores per channel
    baseline: dict[str, Interval] = {}  # per event, a `Window`
    reject: PositiveFloat | None = None  # from peak to peak
    causal: bool = False  # no step uses later samples, as live use needs
    minimum_phase: bool = False  # only the filters do without them

    @property
    def looks_ahead(self) -> bool:
        """Whether the filters are zero-phase, and so carry a wave back in time."""
        return not (self.causal or self.minimum_phase)

    @model_validator(mode="after")
    def _scanner_is_offline(self) -> Self:
        if self.causal and (self.gradient or self.pulse):
            raise ValueError(
                "gradient and pulse use later volumes and heartbeats, so they have no causal form. "
                "For live use, let the amplifier's software remove the scanner's artefacts."
            )
        return self

    @field_validator(
        "gradient", "pulse", "reference", "band", "rate", "smooth", "reject", mode="before"
    )
    @classmethod
    def _false_is_off(cls, value: Any) -> Any:
        """TOML has no null, so `false` switches off a step that a decoder asks for."""
        return None if value is False else value

    @field_validator("reference", mode="before")
    @classmethod
    def _one_channel(cls, value: Any) -> Any:
        if isinstance(value, str):
            return "average" if value.casefold() == "average" else [value]
        return value

    @field_validator("band", mode="before")
    @classmethod
    def _zero_is_open(cls, value: Any) -> Any:
        return [edge or None for edge in value] if isinstance(value, list | tuple) else value

    @field_validator("band")
    @classmethod
    def _ordered_band(cls, band: Any) -> Any:
        low, high = band or (None, None)
        if low and high and low >= high:
            raise ValueError(f"the low edge must be below the high edge, not {list(band)}")
        if any(edge and edge < 0.01 for edge in (low, high)):
            raise ValueError("an edge must be at least 0.01 Hz; write 0 to leave that side open")
        return band

    @field_validator("smooth")
    @classmethod
    def _practical_smoothing(cls, smooth: Edges | None) -> Edges | None:
        if smooth is None:
            return None
        pass_edge, stop_edge = smooth
        if pass_edge <= 0 or stop_edge - pass_edge < 0.1:
            raise ValueError("it needs a positive pass edge, and a stop edge 0.1 Hz or more above")
        return smooth

    @field_validator("baseline")
    @classmethod
    def _known_events(cls, baseline: dict[str, Window]) -> dict[str, Window]:
        return _check_keys(baseline, EVENTS)


class EegSettings(Settings):
    files: Many[str] = []
    bids: str | None = None
    events: dict[str, Many[Text]] = {}
    preprocessing: Chain = Field(default_factory=Chain)
    cap: str | None = None
    rename: dict[str, str] = {}
    channels: Many[Text] = []
    eog: Many[Text] = []
    bads: dict[str, Many[Text]] = {}
    find_bads: bool = True
    interpolate: bool = True
    scale: PositiveFloat | None = None
    stream: str | dict[str, str] | None = None  # for everyone, or per person

    @field_validator("events")
    @classmethod
    def _known_events(cls, events: dict[str, list[str]]) -> dict[str, list[str]]:
        _check_keys(events, (*EVENTS, "rating", *OUTCOMES))
        return {event: codes for event, codes in events.items() if codes}

    @field_validator("bads", mode="before")
    @classmethod
    def _list_is_for_everyone(cls, bads: Any) -> Any:
        return bads if isinstance(bads, dict) else {"*": bads}

    def bads_of(self, person: str | None) -> list[str]:
        """The channels declared bad for everyone, and for this person."""
        return [*self.bads.get("*", []), *self.bads.get(person or "", [])]

    def stream_of(self, file: Found) -> str | None:
        """What picks this recording's EEG among the streams of an XDF file."""
        if isinstance(self.stream, dict):
            return self.stream.get(file.roles.get("person", ""))
        return self.stream
