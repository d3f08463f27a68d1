"""A new rule, decoder or section shows in the report without further edits to it."""

import pandas as pd
import pytest

from covote.report import page, saliency, style
from covote.report.answer import answer
from covote.report.blocks import Section
from covote.report.findings import DecodingFacts, Findings, TeamFacts
from covote.teams.rules import RULES, Rule


def by_slowness(trials, cues):
    return trials["rt"].to_numpy(dtype=float)


def look(rule):
    keywords = style.rule_style(rule)
    return keywords["color"], keywords["marker"], keywords["linestyle"]


def test_a_new_rule_and_a_new_section_show_in_the_report(feature_study, run, monkeypatch, tmp_path):
    rule = Rule(by_slowness, "Slower answers count more.", needs=("rt",), in_log_odds=True)
    monkeypatch.setitem(RULES, "slow", rule)
    section = Section("mine", "My analysis", ["It ran."])
    monkeypatch.setattr(page, "SECTIONS", [*page.SECTIONS, lambda findings: section])

    results = run(feature_study('[teams]\nrules = ["slow"]'), tmp_path / "out")

    report = results.report.read_text(encoding="utf-8")
    assert "<td>slow</td><td>Slower answers count more.</td>" in report
    assert "the slow rule" in " ".join(results.answer)
    assert "The calibrated rule weighted" not in report
    figure = (tmp_path / "out/figures/team_error.svg").read_text(encoding="utf-8")
    assert "<!-- slow -->" in figure  # its entry in the legend
    assert style.rule_colour("slow").lower() in figure
    assert "<h2>My analysis</h2>\n<p>It ran.</p>" in report


def test_new_rules_get_looks_of_their_own(monkeypatch):
    colours = {style.rule_colour(rule) for rule in RULES}
    for number in range(8):
        monkeypatch.setitem(RULES, f"new-{number}", Rule(by_slowness, "A new rule."))
    assert style.rule_colour("new-0") not in colours
    assert len({look(rule) for rule in RULES}) == len(RULES)


@pytest.mark.parametrize(
    ("need", "target", "doubted"),
    [
        ("decoded", "correct", True),
        ("p_correct", "correct", True),
        ("p_correct", "truth", False),  # this decoder gives the teams nothing
        ("rt", "correct", False),
    ],
)
def test_a_failed_control_undercuts_a_new_rule_that_uses_eeg(monkeypatch, need, target, doubted):
    monkeypatch.setitem(RULES, "new", Rule(by_slowness, "A new rule.", needs=(need,)))
    teams = pd.DataFrame(
        [("majority", 4, 0.3, 0, 0, 0), ("new", 4, 0.2, 0.1, 0.05, 0.15)],
        columns=["rule", "size", "error", "gain", "gain_low", "gain_high"],
    )
    failure = {"control": "eyes", "decoder": "auto", "verdict": "failed", "reason": "Blinks."}
    findings = Findings(
        "study",
        False,
        pd.DataFrame({"correct": [1.0, 0.0]}),
        {"teams": teams, "controls": pd.DataFrame([failure])},
        teams=TeamFacts(False, 100, 8, 2, {}, "new"),
        decoding=DecodingFacts(
            target, "binary", ["auto"], ["temporal"], 5, {}, ["ern"], [], {}, {}
        ),
    )
    (claim,) = [sentence for sentence in answer(findings) if "the new rule" in sentence]
    assert ("in doubt: the decoder failed the control eyes" in claim) == doubted


def test_attention_is_credited_to_the_decoder_that_has_it():
    ranks = pd.DataFrame(
        {"decoder": ["asgc", "new"], "measure": "attention", "channel": ["Cz", "Pz"], "value": 1.0}
    )
    findings = Findings("study", False, pd.DataFrame(), {"decoder_channels": ranks})
    assert saliency.section(findings).blocks[:2] == [
        "The decoder asgc attends most to Cz.",
        "The decoder new attends most to Pz.",
    ]
