"""A study's ERPs and spectra. What the data do not allow gives its reason, and the rest go on."""

import tempfile
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from covote import notes
from covote.arrays import BoolArray
from covote.correlates import spectra
from covote.correlates.averages import Group, centre
from covote.correlates.clusters import Clusters, Grid, cluster_table
from covote.correlates.contrasts import ALL, Contrast, controls, make_contrast, usual_contrasts
from covote.correlates.erps import Erps, as_erps, erp_grid
from covote.correlates.scalp import as_evokeds, neighbours, placed
from covote.correlates.settings import Analysis
from covote.correlates.tables import average_table, paper_tests, places
from covote.eeg.channels import make_info, short_name, standard_name
from covote.errors import InputError, Unavailable, did_you_mean, listing
from covote.report.blocks import file_stem
from covote.report.findings import Findings
from covote.study.analyses.contrasting import (
    Comparison,
    Measure,
    compare,
    erp_recipe,
    erp_store,
    run_tests,
)
from covote.study.context import Context

_MIDLINE = ("Fz", "Cz", "Pz")
_ANALYSES: tuple[Analysis, ...] = ("erps", "paper-tests", "controls", "bands", "time-frequency")


@contextmanager
def optional(findings: Findings, name: str, section: str = "eeg") -> Iterator[None]:
    try:
        yield
    except Unavailable as reason:
        findings.skipped[f"{section}/{name}"] = reason.sentence


def check_correlates(context: Context) -> None:
    """Refuse wrong settings before any long work. What the data lack is told later."""
    if context.inputs.recordings and context.settings.correlates.wants(*_ANALYSES):
        _chosen_channels(context)
        with suppress(Unavailable):
            erp_recipe(context)


def analyse_correlates(context: Context, findings: Findings) -> None:
    settings, name = context.settings.correlates, "ERPs and spectra"
    if not settings.wants(*_ANALYSES):
        return
    with optional(findings, name):
        if not context.inputs.recordings:
            raise Unavailable("They need recordings, and this study has only feature columns.")
        _Correlates(context, findings).analyse()
    if settings.model_fields_set and (why := findings.skipped.get(f"eeg/{name}")):
        notes.warn(f"The {name} were not run. {why}")


def _chosen_channels(context: Context) -> list[str]:
    known = {short_name(name).casefold(): name for name in context.inputs.channels}
    chosen = []
    for name in context.settings.correlates.channels:
        if (found := known.get(standard_name(short_name(name)).casefold())) is None:
            raise InputError(
                f"correlates.channels names '{name}', which is not among the study's channels.",
                did_you_mean(name, map(short_name, context.inputs.channels)),
            )
        chosen.append(found)
    return list(dict.fromkeys(chosen))


class _Correlates:
    def __init__(self, context: Context, findings: Findings) -> None:
        self.context, self.findings, self.settings = context, findings, context.settings.correlates
        self.channels, self.recipe = _chosen_channels(context), erp_recipe(context)
        self.store = erp_store(context, self.recipe)
        self.layout = self.store.layout
        self.info = make_info(self.layout.channels, self.layout.rate)
        self.near = neighbours(self.info)
        chain = self.recipe.chain
        edges = [(chain.band or (None, None))[1], (chain.smooth or (None, None))[0]]
        self.top = min(edge for edge in [*edges, self.layout.rate / 2] if edge)
        self.parts: dict[str, list[pd.DataFrame]] = defaultdict(list)
        self.comparisons: list[Comparison] = []
        self.control_of: dict[str, str] = {}
        self.shown: dict[str, BoolArray] = {}

    def analyse(self) -> None:
        settings, findings, trials = self.settings, self.findings, self.context.trials
        for name in dict.fromkeys(settings.contrasts or usual_contrasts(trials)):
            with optional(findings, f"The contrast {name}"):
                self._plan(make_contrast(trials, name))
            if settings.contrasts and (why := findings.skipped.get(f"eeg/The contrast {name}")):
                notes.warn(f"The EEG contrast {name} was not run. {why}")
        if settings.wants("erps") and not self.comparisons:
            self._compare(self._voltage(), make_contrast(trials, ALL))
        tested = run_tests(self.context, self.comparisons)
        for comparison, clusters in zip(self.comparisons, tested, strict=True):
            self._record(comparison, clusters)
        if not len(placed(self.info)):
            findings.skipped["eeg/Scalp maps"] = (
                "They need four channels of known position, not all on one line or ring. Without "
                "them, clusters stay within a channel too. "
                "Give the channels' 10-05 names in eeg.rename, or the cap in eeg.cap."
            )
        for name, parts in self.parts.items():
            if filled := [part for part in parts if len(part)]:
                findings.tables[name] = pd.concat(filled, ignore_index=True)
        findings.methods += self._methods()

    def _plan(self, contrast: Contrast) -> None:
        wants, findings = self.settings.wants, self.findings
        if wants("erps", "paper-tests", "controls"):
            self._compare(self._voltage(), contrast)
        if wants("controls") and contrast.effects:
            if not (subsets := controls(self.context.trials, contrast)):
                findings.skipped[f"eeg/Controls for {contrast.name}"] = "They need RTs."
            for control in subsets:
                self.control_of[control.name] = contrast.name
                with optional(findings, f"The contrast {control.name}"):
                    self._compare(self._voltage(), control)
        if wants("bands"):
            with optional(findings, "Band power"):
                self._compare(self._band_power(), contrast)
        if wants("time-frequency"):
            with optional(findings, "Time-frequency power"):
                self._compare(self._multitaper_power(), contrast)

    def _compare(self, measure: Measure, contrast: Contrast) -> None:
        self.comparisons.append(compare(self.context, self.store, measure, contrast))

    def _voltage(self) -> Measure:
        return Measure("erps", erp_grid(self.layout, self.near))

    def _band_power(self) -> Measure:
        bands = spectra.band_names(self.layout, self.top)
        grid = spectra.band_grid(self.layout, bands, self.near)
        return Measure("bands", grid, spectra.relative_power, (bands,))

    def _multitaper_power(self) -> Measure:
        known, hertz = self.layout.channels, spectra.frequencies(self.layout, self.top)
        channels = self.channels or [name for name in _MIDLINE if name in known] or list(known[:3])
        grid = spectra.frequency_grid(self.layout, channels, hertz)
        return Measure("time-frequency", grid, spectra.multitaper_power, (channels, hertz))

    def _record(self, comparison: Comparison, clusters: Clusters | None) -> None:
        measure, group, _, untested = comparison
        table, name = cluster_table(group, measure.grid, clusters), group.contrast.name
        self.parts["eeg_clusters"].append(table.assign(measure=measure.name)[["measure", *table]])
        test = {"measure": measure.name, "contrast": name, "control": name in self.control_of}
        test |= {"people": len(group.people), "p": clusters.p.min() if clusters else np.nan}
        self.parts["eeg_tests"].append(pd.DataFrame([test | {"untested": untested}]))
        everything = np.ones(group.values.shape[2:], dtype=bool)
        if measure.name == "erps":
            self._erps(group, measure.grid, clusters, table)
        elif measure.name == "bands":
            self.parts["band_power"].append(
                average_table(group, measure.grid, everything, clusters)
            )
        else:
            self._time_frequency(group, measure.grid, everything, clusters)

    def _erps(
        self, group: Group, grid: Grid, clusters: Clusters | None, table: pd.DataFrame
    ) -> None:
        """A control shows the channels of its contrast."""
        name, erps = group.contrast.name, as_erps(group, self.layout, self.info, table)
        parent = self.control_of.get(name)
        shown = self.shown[name] = self.shown[parent] if parent else self._shown(group, clusters)
        self.parts["erps"].append(average_table(group, grid, shown, clusters, not parent))
        self.findings.objects.setdefault("erps", {})[name] = erps
        if parent:
            return
        for event, found in erps.items():
            path = f"erps/{file_stem(name)}_{event}-ave.fif"
            self.findings.files[path] = _as_fif([*found.averages.values(), *found.effects.values()])
        if self.settings.wants("paper-tests") and group.contrast.effects:
            with optional(self.findings, f"The papers' tests for {name}"):
                self._paper_tests(group, grid, shown, erps)

    def _shown(self, group: Group, clusters: Clusters | None) -> BoolArray:
        """The chosen channels, or around each event the one with the largest effect.

        A significant cluster goes first, since the noisiest channel often has the largest value.
        """
        shown = np.zeros(self.layout.shape, dtype=bool)
        if self.channels:
            shown[np.isin(self.layout.channels, self.channels)] = True
            return shown
        size = np.abs(np.nan_to_num(centre(group.effects))).max(axis=0)
        if clusters:
            size += size.max() * clusters.significant
        for place in self.layout.slices():
            shown[size[:, place].max(axis=1).argmax(), place] = True
        return shown

    def _paper_tests(
        self, group: Group, grid: Grid, shown: BoolArray, erps: dict[str, Erps]
    ) -> None:
        if not (tests := paper_tests(group, grid)):
            raise Unavailable("They need three people with enough trials at every level.")
        for test, p in tests.items():
            for event, evoked in as_evokeds(p, self.layout, self.info, test).items():
                erps[event].uncorrected[test] = evoked
            table = places(grid, shown).assign(test=test, p_uncorrected=p[shown]).dropna()
            table.insert(0, "contrast", group.contrast.name)
            self.parts["erp_paper_tests"].append(table)

    def _time_frequency(
        self, group: Group, grid: Grid, shown: BoolArray, clusters: Clusters | None
    ) -> None:
        contrast, where = group.contrast, places(grid, shown)
        tfrs = self.findings.objects.setdefault("time_frequency", {})
        tfrs[contrast.name] = spectra.as_tfrs(group, grid, self.layout)
        marked = clusters.significant.ravel() if clusters else False
        effects = centre(group.effects, group.average)
        for effect, values in zip(contrast.effects, effects, strict=False):
            table = where.assign(effect=effect, value=values.ravel().round(4), in_cluster=marked)
            table.insert(0, "contrast", contrast.name)
            self.parts["time_frequency"].append(table.dropna())

    def _methods(self) -> list[str]:
        chain, tables = self.recipe.chain, self.findings.tables
        low, high = chain.band or (None, None)
        baselines = listing(f"{e} {a:g} to {b:g} s" for e, (a, b) in chain.baseline.items())
        ocular = "eye activity regressed out where such a signal was recorded; " * chain.ocular
        sentences = [
            f"ERPs and spectra came from epochs at {self.layout.rate:g} Hz (high-pass "
            f"{f'{low:g} Hz' if low else 'none'}; low-pass {f'{high:g} Hz' if high else 'none'}; "
            f"{ocular}baselines: {baselines}), as "
            f"{self.settings.average}s per person, task and level."
        ]
        if "band_power" in tables:
            sentences.append("Band power was each band's share of a trial's Hann periodogram.")
        if "time_frequency" in tables:
            sentences.append("Time-frequency power came from three tapers of 0.5 s, in decibels.")
        if "eeg_tests" in tables and tables["eeg_tests"]["p"].notna().any():
            sentences.append(
                "Each EEG contrast had a step-down cluster permutation test over all channels and "
                "events (Maris and Oostenveld, 2007; cluster-forming p < 0.05; up to "
                f"{self.settings.permutations:,} permutations) in MNE-Python."
            )
        return sentences


def _as_fif(evokeds: list[Any]) -> bytes:
    import mne

    with tempfile.TemporaryDirectory() as folder:
        mne.write_evokeds(path := Path(folder) / "erps-ave.fif", evokeds, verbose="error")
        return path.read_bytes()
