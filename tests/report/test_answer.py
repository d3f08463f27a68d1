import pandas as pd
import pytest

from covote.report.answer import answer
from covote.report.findings import Findings, TeamFacts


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
