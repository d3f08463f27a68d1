from dataclasses import replace

import numpy as np
import pytest

from covote.live.deciding.weighing import ReadyVote
from covote.live.journal import Trial, Vote

FIRST = Vote("1", "a", "left", rt=0.5, confidence=3, onset=100.0, response=100.5)


@pytest.fixture
def team(team_of):
    team = team_of("ab", decision={"deadline": 5})
    team.open(Trial("1", item="face"))
    assert team.add_vote(replace(FIRST)) == ("first", True)
    return team


@pytest.mark.parametrize(
    "change",
    [{}, {"onset": None, "response": None}, {"rt": None, "onset": None, "response": None}],
)
def test_a_resent_vote_is_stored_once(team, rows, change):
    assert team.add_vote(replace(FIRST, **change)) == ("already", True)
    assert rows("SELECT count(*) FROM repeats") == [(0,)]


@pytest.mark.parametrize(
    "change",
    [
        {"choice": "right"},
        {"choice": None},
        {"confidence": 4},
        {"session": "2"},
        {"rt": 0.501, "onset": None, "response": None},
        {"onset": 9000.0, "response": 9000.5},
    ],
)
def test_a_vote_that_differs_is_stored_once_too_and_not_counted(team, team_of, rows, change):
    other = replace(FIRST, **change)
    assert team.add_vote(other) == ("repeat", False)
    assert team_of("ab").add_vote(other) == ("already", False)
    said = "SELECT choice, rt, confidence, session, onset FROM"
    assert rows(f"{said} votes") == [("left", 0.5, 3, "", 100)]
    assert rows(f"{said} repeats") == [
        (other.choice, other.rt, other.confidence, other.session, other.onset)
    ]


def test_a_vote_on_another_item_does_not_join_a_decided_trial(team, rows):
    team.decide_all()
    assert team.add_vote(Vote("1", "b", "left"), item="house") == ("repeat", False)
    assert team.add_vote(Vote("1", "b", "left"), item="face") == ("first", False)
    assert rows("SELECT member, item FROM repeats") == [("b", "house")]


def test_the_team_does_not_wait_for_one_who_is_absent(team, team_of):
    team.weigh([ReadyVote(team.trials["1"], team.trials["1"].votes["a"])])
    assert team.decide_due() == []
    team.set_absent("b", True)
    assert [each.decision.reason for each in team.decide_due()] == ["all"]
    restarted = team_of("ab")
    assert restarted.open(Trial("2")).expected == {"a"}
    restarted.set_absent("b", False)
    assert team_of("ab").open(Trial("3")).expected == {"a", "b"}


def test_a_votes_support_for_every_option_outlives_a_restart(team, team_of, journal):
    team_trial = team.trials["1"]
    vote = team_trial.votes["a"]
    vote.weight = 1.0
    team_trial.set_support(vote, np.array([1.0, 0.0]), prior=np.array([-3.0, 0.0]))
    journal.save(vote)
    assert team_of("ab").trials["1"].tally().winners == ["right"]


@pytest.mark.parametrize("decision", [{"fastest": 1}, {"threshold": 0.9}, {}])
def test_an_ack_does_not_promise_what_is_still_open(team_of, decision):
    team = team_of("ab", decision=decision)
    if not decision:
        team.decide_all()
    team.open(Trial("1"))
    assert team.add_vote(replace(FIRST)) == ("first", None)
