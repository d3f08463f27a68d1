"""The section on what the decoders use."""

from typing import Any

import pandas as pd

from covote.eeg.channels import short_name
from covote.errors import listing
from covote.report import scalp
from covote.report.blocks import Block, Caution, Figure, Section, Table, file_stem, number
from covote.report.findings import Findings

_MEASURES = {
    "pattern": "Mean r² with the output",
    "perturbation": "Perturbation (RMS r)",
    "attention": "Mean attention",
}
_NAMED = 3  # the strongest inputs, in a sentence


def reasons(findings: Findings, prefix: str) -> list[Block]:
    """Why each analysis was skipped whose key in `findings.skipped` starts with `prefix`."""
    return [
        f"{name.removeprefix(prefix)}: not run. {reason}"
        for name, reason in findings.skipped.items()
        if name.startswith(prefix)
    ]


def section(findings: Findings) -> Section:
    blocks = _pattern(findings)
    for decoder, maps in findings.objects.get("perturbation", {}).items():
        blocks += _perturbation(findings, decoder, maps)
    blocks += _attention(findings)
    blocks += _input_table(findings)
    blocks += reasons(findings, "saliency/")
    return Section("saliency", "What the decoder uses", blocks)


def _attention(findings: Findings) -> list[Block]:
    ranks = findings.rows("decoder_channels", measure="attention")
    if ranks.empty:
        return []
    return [
        f"The decoder {decoder} attends most to {_top(rows)}."
        for decoder, rows in ranks.groupby("decoder", sort=False)
    ]


def _input_table(findings: Findings) -> list[Block]:
    ranks = findings.rows("decoder_channels")
    if ranks.empty:
        return []
    cells = ranks.pivot_table("value", "channel", ["decoder", "measure"], sort=False)
    cells.columns = [f"{decoder}: {_MEASURES[measure]}" for decoder, measure in cells.columns]
    cells = cells.map(number, digits=3).rename(index=short_name).rename_axis("Input")
    return [Table("Every input, the strongest first.", cells.reset_index(), folded=True)]


def _top(ranks: pd.DataFrame) -> str:
    return listing(map(short_name, ranks["channel"].iloc[:_NAMED]))


def _pattern(findings: Findings) -> list[Block]:
    ranks = findings.rows("decoder_channels", measure="pattern")
    if ranks.empty:
        return []
    decoder = ranks["decoder"].iloc[0]
    blocks: list[Block] = [
        f"The output of {decoder} follows these inputs most closely: {_top(ranks)}. That says "
        "what it reads, and not whether it is right."
    ]
    if eyes := findings.objects.get("eye_channels"):
        blocks.append(Caution(f"It leans on channels near the eyes: {listing(eyes)}."))
    maps = scalp.snapshots(findings.objects.get("pattern", {}), scale=1e6)
    if maps.size:
        caption = (
            f"The activation pattern of {decoder} at its strongest moments: the voltage that goes "
            "with one SD more of its output on held-out trials."
        )
        blocks.append(Figure("pattern", caption, scalp.draw_maps, (maps, "µV")))
    return blocks


def _perturbation(findings: Findings, decoder: str, maps: Any) -> list[Block]:
    ranks = findings.rows("decoder_channels", decoder=decoder, measure="perturbation")
    panels = {
        f"Time from {event} (s)": pd.DataFrame(evoked.data, evoked.ch_names, evoked.times)
        for event, evoked in maps.time.items()
    }
    panels["Frequency (Hz)"] = maps.frequency
    caption = (
        f"Perturbation maps of {decoder} on held-out trials. Red means that more voltage at that "
        "time, or more amplitude at that frequency, raises its output. A decoder also weighs "
        "channels to cancel noise, so these are not maps of sources."
    )
    name = f"perturbation_{file_stem(decoder)}"
    return [
        f"Changing the EEG moves the output of {decoder} most at {_top(ranks)}.",
        Figure(name, caption, scalp.draw_perturbation, (panels,)),
    ]
