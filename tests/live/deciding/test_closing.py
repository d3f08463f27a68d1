import pytest

from covote.live.deciding.closing import reason_to_close
from covote.live.deciding.team_trial import TeamTrial
from covote.live.deciding.weighing import Weigher
from covote.live.journal import Trial, Vote
from covote.live.settings.setup import DecisionSettings

DEADLINE = 10.0
LEFT = {"choice": "left", "weight": 2.0}
RIGHT = {"choice": "right", "weight": 2.0}
WAITING_FOR_EEG = {"choice": "left"}
MISS = {}


@pytest.fixture
def reason(plain_setup):
    """For a team of three, of whom the first few have cast `votes`."""
    first_guess = Weigher(plain_setup("abc"), None).confidence

    def reason(votes, now=0.0, has_changed=True, **settings):
        team_trial = TeamTrial(Trial("1"), ["left", "right"], set("abc"), DEADLINE)
        for member, vote in zip("abc", votes, strict=False):
            team_trial.votes[member] = Vote("1", member, **vote)
        decision = DecisionSettings(**settings)
        return reason_to_close(team_trial, decision, first_guess, now, has_changed)

    return reason


def test_the_team_waits_for_every_vote_and_its_weight_but_not_for_a_miss(reason):
    assert reason([LEFT, RIGHT]) is None
    assert reason([LEFT, RIGHT, WAITING_FOR_EEG]) is None
    assert reason([LEFT, RIGHT, MISS]) == "all"


def test_only_weighed_votes_are_among_the_fastest(reason):
    assert reason([LEFT, MISS, WAITING_FOR_EEG], fastest=2) is None
    assert reason([LEFT, RIGHT], fastest=2) == "fastest"


def test_a_threshold_is_reached_by_agreement(reason):
    assert reason([LEFT, RIGHT], threshold=0.9) is None
    assert reason([LEFT, LEFT], threshold=0.9) == "threshold"
    assert reason([], threshold=0.1) is None


def test_the_deadline_needs_no_change_and_yields_to_the_other_reasons(reason):
    assert reason([LEFT], now=DEADLINE - 0.01) is None
    assert reason([LEFT], now=DEADLINE, has_changed=False) == "deadline"
    assert reason([LEFT, LEFT, LEFT], now=DEADLINE) == "all"
