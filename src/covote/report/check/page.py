"""The verdict, what is worth a look, and the sections, as one offline HTML file."""

from collections import defaultdict

import covote
from covote.errors import count
from covote.report.blocks import Section, number, percent
from covote.report.check import logs, people, recordings
from covote.report.check.facts import CheckFacts, Mark
from covote.report.check.verdict import verdict
from covote.report.templating import fill, group_alike

_MOST_PLACES = 5


def sections(facts: CheckFacts) -> tuple[list[Section], list[Mark]]:
    """The sections that have something to show, those with marks first; and the marks."""
    written = [part.section(facts) for part in (logs, people, recordings)]
    if not facts.refused_logs:  # which are the likely cause of all else
        written.sort(key=lambda section_and_marks: not section_and_marks[1])
    shown = [section for section, _ in written if section.blocks]
    return shown, [mark for _, marks in written for mark in marks]


def render(
    facts: CheckFacts, parts: list[Section], marks: list[Mark], pictures: dict[str, str]
) -> str:
    by_kind = defaultdict(list)
    for mark in marks:
        by_kind[mark.what].append(mark)
    return fill(
        "check.html",
        pictures,
        numbered=False,
        facts=facts,
        verdict=verdict(len(facts.problems), len(facts.warnings)),
        summary=_summary(facts),
        problems=group_alike(facts.problems),
        warnings=group_alike(facts.warnings),
        remarks=group_alike(facts.remarks),
        marks=[
            (what, alike[:_MOST_PLACES], len(alike[_MOST_PLACES:]))
            for what, alike in by_kind.items()
        ],
        sections=parts,
        version=covote.__version__,
    )


def _summary(facts: CheckFacts) -> str:
    """The few figures that a researcher knows by heart, and can hold against these."""
    sentences = []
    if trials := facts.trials:
        table = trials.people
        sentence = (
            f"{count(table['trials'].sum(), 'trial')} of {count(len(table), 'person')}; "
            f"{percent(trials.accuracy)} of the answers are right"
        )
        if "rt" in trials.values and trials.values["rt"].spread:
            _, median, _ = trials.values["rt"].spread
            sentence += f"; the median RT is {number(median)} s"
        sentences.append(sentence + ".")
    if facts.recordings:
        noun = "recording" if any(one.rate for one in facts.recordings) else "file"
        sentence = count(len(facts.recordings), noun)
        usable = [one.n_with_eeg for one in facts.recordings if one.n_with_eeg is not None]
        if usable:
            sentence += f", with EEG for {count(sum(usable), 'trial')}"
        sentences.append(sentence + ".")
    return " ".join(sentences)
