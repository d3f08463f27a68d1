"""A study's ERPs and spectra. What the data do not allow gives its reason, and the rest go on."""

from contextlib import suppress
from dataclasses import replace

from covote import notes
from covote.correlates import spectra
from covote.correlates.contrasts import ALL, Contrast, controls, make_contrast, usual_contrasts
from covote.correlates.erps import erp_grid
from covote.correlates.scalp import placed
from covote.correlates.settings import Analysis
from covote.errors import Unavailable, listing
from covote.study.analyses.contrasting import AveragedContrast, Measure, compare, run_tests
from covote.study.analyses.correlate_tables import describe_comparisons
from covote.study.analyses.erp_epochs import ErpEpochs, chosen_channels, cut_erp_epochs, erp_recipe
from covote.study.analysis_result import AnalysisResult, skipping
from covote.study.context import Context

_MIDLINE = ("Fz", "Cz", "Pz")
_ANALYSES: tuple[Analysis, ...] = ("erps", "paper-tests", "controls", "bands", "time-frequency")
_EVERYTHING = "eeg/ERPs and spectra"  # the report shows the reasons whose keys start with eeg/


def check_correlates(context: Context) -> None:
    """Refuse wrong settings before any long work. What the data lack is told later."""
    if context.inputs.recordings and context.settings.correlates.wants(*_ANALYSES):
        chosen_channels(context)
        with suppress(Unavailable):
            erp_recipe(context)


def analyse_correlates(context: Context) -> AnalysisResult:
    settings = context.settings.correlates
    if not settings.wants(*_ANALYSES):
        return AnalysisResult()
    skipped: dict[str, str] = {}
    with skipping(skipped, _EVERYTHING):
        epochs = cut_erp_epochs(context)
        comparisons = _compare_all(context, epochs, skipped)
        clusters = run_tests(context, comparisons)
        described = describe_comparisons(epochs, comparisons, clusters, settings)
        skipped |= described.skipped
        if not len(placed(epochs.info)):
            skipped["eeg/Scalp maps"] = (
                "They need four channels of known position, not all on one line or ring. Without "
                "them, clusters stay within a channel too. "
                "Give the channels' 10-05 names in eeg.rename, or the cap in eeg.cap."
            )
        methods = _methods(context, epochs, described)
        return replace(described, skipped=skipped, methods=methods)
    if settings.model_fields_set:
        notes.warn(f"The ERPs and spectra were not run. {skipped[_EVERYTHING]}")
    return AnalysisResult(skipped=skipped)


def _compare_all(
    context: Context, epochs: ErpEpochs, skipped: dict[str, str]
) -> list[AveragedContrast]:
    """Every contrast in every measure; failing all, the mean ERP. Reasons go into `skipped`."""
    settings = context.settings.correlates
    comparisons = []
    for name in dict.fromkeys(settings.contrasts or usual_contrasts(context.trials)):
        key = f"eeg/The contrast {name}"
        with skipping(skipped, key):
            contrast = make_contrast(context.trials, name)
            comparisons += _compare_measures(context, epochs, contrast, skipped)
        if settings.contrasts and key in skipped:
            notes.warn(f"The EEG contrast {name} was not run. {skipped[key]}")
    if settings.wants("erps") and not comparisons:
        every_trial = make_contrast(context.trials, ALL)
        comparisons.append(compare(context, epochs.store, _voltage(epochs), every_trial))
    return comparisons


def _compare_measures(
    context: Context, epochs: ErpEpochs, contrast: Contrast, skipped: dict[str, str]
) -> list[AveragedContrast]:
    wants = context.settings.correlates.wants
    store = epochs.store
    comparisons = []
    if wants("erps", "paper-tests", "controls"):
        comparisons.append(compare(context, store, _voltage(epochs), contrast))
    if wants("controls") and contrast.effects:
        subsets = controls(context.trials, contrast)
        if not subsets:
            skipped[f"eeg/Controls for {contrast.name}"] = "They need RTs."
        for subset in subsets:
            with skipping(skipped, f"eeg/The contrast {subset.name}"):
                comparison = compare(context, store, _voltage(epochs), subset)
                comparisons.append(comparison._replace(control_of=contrast.name))
    if wants("bands"):
        with skipping(skipped, "eeg/Band power"):
            comparisons.append(compare(context, store, _band_power(epochs), contrast))
    if wants("time-frequency"):
        with skipping(skipped, "eeg/Time-frequency power"):
            comparisons.append(compare(context, store, _multitaper_power(epochs), contrast))
    return comparisons


def _voltage(epochs: ErpEpochs) -> Measure:
    return Measure("erps", erp_grid(epochs.layout, epochs.neighbours))


def _band_power(epochs: ErpEpochs) -> Measure:
    bands = spectra.band_names(epochs.layout, epochs.highest_frequency)
    grid = spectra.band_grid(epochs.layout, bands, epochs.neighbours)
    return Measure("bands", grid, spectra.relative_power, (bands,))


def _multitaper_power(epochs: ErpEpochs) -> Measure:
    """At the chosen channels; or else on the midline; or else at the first three."""
    hertz = spectra.frequencies(epochs.layout, epochs.highest_frequency)
    recorded = epochs.layout.channels
    midline = [name for name in _MIDLINE if name in recorded]
    channels = epochs.chosen_channels or midline or list(recorded[:3])
    grid = spectra.frequency_grid(epochs.layout, channels, hertz)
    return Measure("time-frequency", grid, spectra.multitaper_power, (channels, hertz))


def _methods(context: Context, epochs: ErpEpochs, described: AnalysisResult) -> list[str]:
    settings = context.settings.correlates
    chain = epochs.chain
    high_pass, low_pass = chain.band or (None, None)
    steps = [f"high-pass {_edge(high_pass)}", f"low-pass {_edge(low_pass)}"]
    if chain.ocular:
        steps.append("eye activity regressed out where such a signal was recorded")
    baselines = [
        f"{event} {start:g} to {end:g} s" for event, (start, end) in chain.baseline.items()
    ]
    steps.append(f"baselines: {listing(baselines)}")
    sentences = [
        f"ERPs and spectra came from epochs at {epochs.layout.rate:g} Hz ({'; '.join(steps)}), as "
        f"{settings.average}s per person, task and level."
    ]
    tables = described.tables
    if "band_power" in tables:
        sentences.append("Band power was each band's share of a trial's Hann periodogram.")
    if "time_frequency" in tables:
        sentences.append("Time-frequency power came from three tapers of 0.5 s, in decibels.")
    if "eeg_tests" in tables and tables["eeg_tests"]["p"].notna().any():
        sentences.append(
            "Each EEG contrast had a step-down cluster permutation test over all channels and "
            "events (Maris and Oostenveld, 2007; cluster-forming p < 0.05; up to "
            f"{settings.permutations:,} permutations) in MNE-Python."
        )
    return sentences


def _edge(hertz: float | None) -> str:
    return f"{hertz:g} Hz" if hertz else "none"
