import re

import pandas as pd
import pytest

from covote.report.answer import answer
from covote.report.blocks import Section
from covote.report.findings import DecodingFacts, Findings, TeamFacts
from covote.report.page import render


def opening(gain, low, high, pseudo=False):
    columns = ["rule", "size", "error", "gain", "gain_low", "gain_high"]
    rows = [("majority", 4, 0.3, 0, 0, 0), ("calibrated", 4, 0.3 - gain, gain, low, high)]
    teams = pd.DataFrame(rows, columns=columns)
    trials = pd.DataFrame({"person": ["a", "b"], "correct": [1.0, 0.0]})
    tables = {"teams": teams, "eeg_gain": teams[1:]}
    findings = Findings(
        "x", False, trials, tables, teams=TeamFacts(pseudo, 100, 8, 2, {}, "calibrated")
    )
    return " ".join(answer(findings))


def test_a_clear_gain_is_claimed():
    text = opening(0.06, 0.02, 0.1)
    assert "down to 24.0%" in text
    assert "20% fewer errors" in text
    assert "The EEG added 6.0 points" in text


@pytest.mark.parametrize(
    "gain", [(0.06, -0.001, 0.1), (0.06, float("nan"), float("nan")), (-0.05, -0.1, -0.01)]
)
def test_no_gain_is_claimed_unless_its_interval_is_above_zero(gain):
    text = opening(*gain)
    assert "did not help" in text
    assert "fewer errors" not in text
    assert "The EEG added" not in text


def test_pseudo_teams_are_named():
    assert "flatter" in opening(0.06, 0.02, 0.1, pseudo=True)


def decoded(auc, gain, method, windows):
    """Findings with one recording paired by RT, and one by that method."""
    summary = {"decoder": "auto", "protocol": "within-person", "metric": "auc", "people": 2}
    summary |= {"mean": auc, "low": auc - 0.1, "high": auc + 0.1}
    columns = ["rule", "size", "error", "gain", "gain_low", "gain_high"]
    rows = [("majority", 4, 0.3, 0, 0, 0), ("calibrated", 4, 0.2, gain, gain - 0.02, gain + 0.02)]
    teams = pd.DataFrame(rows, columns=columns)
    tables = {
        "teams": teams,
        "eeg_gain": teams[1:],
        "decoding_summary": pd.DataFrame([summary]),
        "recordings": pd.DataFrame({"recording": ["a.bdf", "b.bdf"], "method": ["RT", method]}),
    }
    features = [] if windows else ["ern"]
    decoding = DecodingFacts(
        "correct", "binary", ["auto"], ["within-person"], 5, {}, features, [], windows, {}
    )
    trials = pd.DataFrame({"person": ["a", "b"], "correct": [1.0, 0.0]})
    facts = TeamFacts(False, 100, 8, 2, {}, "calibrated")
    return Findings("x", False, trials, tables, teams=facts, decoding=decoding)


@pytest.mark.parametrize(("auc", "gain"), [(0.8, 0.05), (0.5, 0.01), (0.5, 0.0), (0.5, -0.05)])
def test_every_finding_on_eeg_says_so_if_it_rests_on_order_alone(auc, gain):
    windows = {"response": (0, 0.5)}
    *sentences, last = answer(decoded(auc, gain, "order", windows))
    on_eeg = [sentence for sentence in sentences if "EEG" in sentence or "decodes" in sentence]
    assert len(on_eeg) == 2
    assert all("paired with b.bdf by order alone" in sentence for sentence in on_eeg)
    assert "the markers of b.bdf." in last
    assert "b.bdf" not in " ".join(answer(decoded(auc, gain, "codes", windows)))
    assert "order alone" not in " ".join(answer(decoded(auc, gain, "order", windows={})))


def test_a_warning_from_reading_is_in_the_opening_however_many_files_have_another():
    short = [f"log{n}.csv: the missing last cells of line {n} count as empty." for n in range(30)]
    warnings = [*short, "The answers of 7 are right less often than guesses."]
    record = {"time": "", "versions": {"covote": ""}, "seed": 0}
    parts = [Section("answer", "The answer", [])]
    page = render(decoded(0.8, 0.05, "RT", {}), parts, {}, warnings, [], record)
    opening = page[: page.index("</header>")]
    unfolded = re.sub(r"(?s)<details>.*?</details>", "", opening)
    assert [warning for warning in warnings if warning in unfolded] == [short[0], warnings[-1]]
    assert "Read all" not in opening
    others = [f"The {what} is odd." for what in ("rate", "unit", "clock")]
    page = render(decoded(0.8, 0.05, "RT", {}), parts, {}, warnings + others, [], record)
    assert "Read all 34 warnings" in page[: page.index("</header>")]
