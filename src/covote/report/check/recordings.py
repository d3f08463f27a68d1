"""A row and a card for each recording, those with something odd first."""

import re
from collections import defaultdict
from dataclasses import replace
from statistics import median_low
from typing import NamedTuple

import pandas as pd

from covote.eeg.matching.methods import BY_ORDER_ALONE
from covote.errors import count, listing
from covote.report.blocks import Block, Card, Caution, Cell, Figure, Section, Table, number
from covote.report.check.facts import CheckFacts, Mark, RecordingFacts
from covote.report.check.recording_figure import draw_recording, draw_side_by_side, is_outsize

_MOST_OPEN = 4
_MOST_FIGURES = 100
_MANY = 0.05  # of the trials, markers or epochs
_MANY_BADS = 0.2  # of the channels
_USUAL_SWINGS = (2, 1000)  # µV
_GUIDE = (
    "Look for your usual waves at their usual times. Means are filtered from 0.3 to 30 Hz, less "
    "an early baseline; in the cards, a coloured band is one standard error, and grey spans all "
    "channels. An epoch's swing is from peak to peak, in its largest channel."
)


class _Oddity(NamedTuple):
    what: str  # as in `Mark`
    column: str  # of the overview
    detail: str = ""  # for the card, unless the overview and the figure say it all


def section(facts: CheckFacts) -> tuple[Section, list[Mark]]:
    recordings = facts.recordings
    if not recordings:
        return Section("recordings", "Recordings", []), []
    messages = [_naming(one.name, [*facts.problems, *facts.warnings]) for one in recordings]
    recordings = _without_shared_folder(recordings)
    oddities = [_oddities(one, facts) for one in recordings]

    def rank(index: int) -> tuple[bool, int]:
        return bool(recordings[index].summary), -len(oddities[index]) - len(messages[index])

    rows = []
    cards: list[Block] = []
    marks = []
    order = sorted(range(len(recordings)), key=rank)
    for place, index in enumerate(order):
        one = recordings[index]
        anchor = f"recording-{index}"
        is_odd = bool(oddities[index] or messages[index])
        rows.append(_row(one, anchor, oddities[index], bool(messages[index])))
        marks += [Mark(oddity.what, one.name, anchor) for oddity in oddities[index]]
        blocks = _blocks(one, anchor, messages[index], oddities[index], place < _MOST_FIGURES)
        remark = "; ".join(oddity.what for oddity in oddities[index])
        cards.append(Card(anchor, one.name, remark, blocks, is_odd, open=place < _MOST_OPEN))
    overview = pd.DataFrame(rows).dropna(axis=1, how="all").fillna("–")
    caption = f"All {len(rows):,}, those with something odd first." if rows[1:] else ""
    means = _side_by_side([recordings[index] for index in order])
    if len(cards) > _MOST_FIGURES:
        cards.insert(_MOST_FIGURES, "To keep this page small, the cards below have no figure.")
    return Section("recordings", "Recordings", [Table(caption, overview), *means, *cards]), marks


def _without_shared_folder(recordings: list[RecordingFacts]) -> list[RecordingFacts]:
    folder = recordings[0].name
    while not all(one.name.startswith(folder) for one in recordings):
        folder = folder[:-1]
    folder = re.sub(r"[^/\\]*$", "", folder)
    return [replace(one, name=one.name.removeprefix(folder)) for one in recordings]


def _side_by_side(recordings: list[RecordingFacts]) -> list[Block]:
    means = [(one.name, [mean for mean in one.responses if mean.waves]) for one in recordings]
    means = [(name, responses) for name, responses in means if responses]
    if len(means) < 2:
        return [_GUIDE] if means else []
    caption = "Each recording's mean responses, on a scale of its own."
    return [_GUIDE, Figure("means", caption, draw_side_by_side, (means,))]


def _naming(name: str, messages: list[str]) -> list[str]:
    """The messages that name this file, and not one whose name only ends or begins like it."""
    whole = re.compile(rf"(?<!\S){re.escape(name)}(?=[:,.]?(\s|$))")
    return [message for message in messages if whole.search(message)]


def _oddities(one: RecordingFacts, facts: CheckFacts) -> list[_Oddity]:
    if not one.codes and not one.stretches:
        return [_Oddity("Cannot be read", "Recording")]
    oddities = _of_matching(one) + _of_signal(one)
    if facts.trials and one.rate and not one.summary:
        oddities.insert(0, _Oddity("Not paired with any trial", "Paired"))
    with_signal = [other for other in facts.recordings if other.rate]
    if one.rate and _is_rare(one.rate, [other.rate for other in with_signal]):
        oddities.append(_Oddity("Another rate than most", "Hz"))
    if one.rate and _is_rare(len(one.channels), [len(other.channels) for other in with_signal]):
        oddities.append(_Oddity("More or fewer channels than most", "Channels"))
    return oddities


def _is_rare(value: float, values: list[float]) -> bool:
    """Whether most have another value. A rate that was measured differs in its last digits."""
    n_alike = sum(abs(other - value) <= 1e-3 * value for other in values)
    usual = median_low(values)
    n_usual = sum(abs(other - usual) <= 1e-3 * usual for other in values)
    return n_alike < n_usual and 2 * n_usual > len(values)


def _of_matching(one: RecordingFacts) -> list[_Oddity]:
    oddities = []
    if one.n_crowded:
        detail = (
            f"{count(one.n_crowded, 'trial marker')} came at once after another. A trigger that "
            "glitches does that, and so do two markers for one trial."
        )
        oddities.append(_Oddity("Trial markers in quick succession", "Markers", detail))
    if one.rts and one.rts.n_instant > _MANY * len(one.rts.by_markers):
        detail = (
            f"On {count(one.rts.n_instant, 'trial')}, the response marker comes with the stimulus "
            "or at once after it. One event may have been taken for both."
        )
        oddities.append(_Oddity("Responses that take no time", "Markers", detail))
    if one.rts and one.rts.n_apart > _MANY * len(one.rts.by_markers):
        detail = (
            f"On {one.rts.n_apart:,} of {count(len(one.rts.by_markers), 'trial')}, the first "
            "response marker is not where the log's RT puts it."
        )
        oddities.append(_Oddity("RTs that differ from the log's", "RT lag (ms)", detail))
    if summary := one.summary:
        if summary["method"] == BY_ORDER_ALONE:
            oddities.append(_Oddity("Paired by order alone", "Paired by"))
        if summary["unmatched_trials"] > _MANY * summary["trials"]:
            oddities.append(_Oddity("Many trials without a marker", "Paired"))
        if summary["unmatched_markers"] > _MANY * summary["markers"]:
            oddities.append(_Oddity("Many markers without a trial", "Markers"))
    return oddities


def _of_signal(one: RecordingFacts) -> list[_Oddity]:
    oddities = []
    if len(one.bads) > _MANY_BADS * len(one.channels):
        oddities.append(_Oddity("Many bad channels", "Bad"))
    for response in one.responses:
        n_dropped = sum(response.dropped.values())
        n_wanted = n_dropped + sum(wave.n for wave in response.waves)
        if n_dropped > max(_MANY * n_wanted, 2):  # the first and the last often lack room
            oddities.append(_Oddity("Many epochs dropped", "With EEG"))
            break
    if swings := one.swings:
        typical = f"A typical epoch swings by {_microvolts(swings.typical)}."
        lowest, highest = _USUAL_SWINGS
        if not lowest < swings.typical < highest:
            oddities.append(_Oddity("Amplitudes unlike EEG", "Swing (µV)", typical))
        if n_outsize := int(is_outsize(swings).sum()):
            largest = _microvolts(swings.microvolts.max())
            detail = f"{typical} In {n_outsize:,} it is far more, up to {largest}."
            oddities.append(_Oddity("Outsize epochs", "Swing (µV)", detail))
    return oddities


def _microvolts(value: float) -> str:
    return f"{_rounded(value)} µV"


def _rounded(value: float) -> str:
    return f"{value:,.0f}" if value >= 10 else f"{value:.2g}"


def _row(
    one: RecordingFacts, anchor: str, oddities: list[_Oddity], has_messages: bool
) -> dict[str, Cell | None]:
    """None where the recording has no such thing."""
    summary = one.summary
    lag = summary.get("rt_discrepancy_ms")
    seconds = sum(end - start for start, end in one.stretches)
    texts = {
        "Person": summary.get("person"),
        "Minutes": number(seconds / 60, 1) if one.rate else None,
        "Hz": f"{one.rate:.5g}" if one.rate else None,
        "Channels": len(one.channels) if one.rate else None,
        "Bad": listing(one.bads, 2) if one.bads else None,
        "Pauses": len(one.pauses) or None,
        "Markers": summary.get("markers", one.n_starts),
        "Paired": f"{summary['matched']:,} of {summary['trials']:,}" if summary else None,
        "Paired by": summary["method"].replace(" and ", ", ") if summary else None,
        "RT lag (ms)": None if lag is None else number(lag, 1),
        "With EEG": one.n_with_eeg,
        "Swing (µV)": None,
    }
    if swings := one.swings:
        texts["Swing (µV)"] = (
            f"{_rounded(swings.typical)}, up to {_rounded(swings.microvolts.max())}"
        )
    if one.rate and not summary:
        texts["Paired"] = "none"
    odd_columns = {oddity.column for oddity in oddities}
    name = Cell(one.name, has_messages or "Recording" in odd_columns, link=anchor)
    row: dict[str, Cell | None] = {"Recording": name}
    for column, text in texts.items():
        row[column] = None if text is None else Cell(str(text), column in odd_columns)
    return row


def _blocks(
    one: RecordingFacts, anchor: str, messages: list[str], oddities: list[_Oddity], is_drawn: bool
) -> list[Block]:
    cautions = [*messages, *(oddity.detail for oddity in oddities if oddity.detail)]
    if one.failure and not messages:
        cautions.append(one.failure)
    blocks: list[Block] = list(map(Caution, cautions))
    if is_drawn and (one.codes or one.stretches):
        caption = f"The markers, RTs and mean responses of {one.name}."
        in_time = (one.stretches, one.pauses, one.codes, one.pairing, one.swings)
        data = (bool(one.epoch_span), *in_time, one.rts, one.responses)
        blocks.append(Figure(anchor, caption, draw_recording, data))
    if one.codes or one.stretches:
        blocks.append(" ".join([_markers(one), *_beyond_markers(one)]))
    if one.channels:
        blocks.append(_channels(one))
    if one.responses:
        blocks.append(_epochs(one))
    return blocks


def _markers(one: RecordingFacts) -> str:
    by_event = defaultdict(list)
    for code in one.codes:
        taken_for = f"Taken for {' and '.join(code.events)}" if code.events else "Unnamed"
        by_event[taken_for].append(f"{code.text[:40]} ({len(code.times):,}×)")
    sentences = [f"{event}: {listing(codes, 20)}." for event, codes in by_event.items()]
    return " ".join(sentences) or "It has no markers."


def _beyond_markers(one: RecordingFacts) -> list[str]:
    """Sentences on what the log has and the figure cannot show."""
    if one.pairing is None:
        return []
    sentences = []
    n_outside = one.summary["unmatched_trials"] - len(one.pairing.without_marker)
    if n_outside > 0:
        sentences.append(
            f"The log has {count(n_outside, 'more trial')} before or after those that were paired."
        )
    if n_placed := one.summary["placed_by_rt"]:
        sentences.append(f"Only the log's RT places {count(n_placed, 'response')}.")
    return sentences


def _channels(one: RecordingFacts) -> str:
    text = f"EEG channels: {listing(one.channels)}. Bad: {listing(one.bads, 30)}."
    if one.other_channels:
        text += f" Not taken for EEG: {listing(one.other_channels)}."
    return text


def _epochs(one: RecordingFacts) -> str:
    sentences = []
    if one.epoch_span:
        start, end = map(number, one.epoch_span)
        zero = f"the {one.locked_to}" if one.locked_to else "an event that is not named"
        sentences.append(f"The file holds epochs from {start} to {end} s around {zero}.")
    for response in one.responses:
        n_kept = sum(wave.n for wave in response.waves)
        sentence = f"Around the {response.event}, {count(n_kept, 'epoch')} kept"
        if response.dropped:
            reasons = (f"{reason} ({n:,})" for reason, n in response.dropped.items())
            sentence += f"; dropped: {listing(reasons)}"
        sentences.append(sentence + ".")
    return " ".join(sentences)
