import sqlite3

import pytest

from covote.live.deciding.publishing import publish_decisions
from covote.live.deciding.team import Score
from covote.live.deciding.weighing import ReadyVote
from covote.live.journal import Trial, Vote


def cast(team, trial_id, member, choice, **more):
    vote = Vote(trial_id, member, choice, **more)
    team.add_vote(vote)
    team.weigh([ReadyVote(team.trials[trial_id], vote)])


def test_one_heavy_vote_beats_two_light_ones(team_of, rows, clock):
    team = team_of(decision={"rule": "reported"})
    team.open(Trial("1", truth="left"))
    cast(team, "1", "a", "left", confidence=4)
    cast(team, "1", "b", "right", confidence=1)
    assert team.decide_due() == []
    cast(team, "1", "c", "right", confidence=2)
    assert team.decide_due() == [team.trials["1"]]
    stored = rows("SELECT choice, majority, reason, time FROM decisions")
    assert stored == [("left", '["right"]', "all", clock.now)]
    assert team.scores() == [Score(team=1, majority=0)]


def test_a_vote_that_cannot_be_stored_is_not_taken(team_of, journal):
    team = team_of()
    team_trial = team.open(Trial("1"))
    journal.close()
    with pytest.raises(sqlite3.Error):
        team.add_vote(Vote("1", "a", "left"))
    assert team_trial.votes == {}


def test_at_the_deadline_a_waiting_vote_counts_and_the_silent_are_named(
    team_of, clock, audience, announced, faults, fault_texts
):
    team = team_of("ab", decision={"deadline": 5, "rule": "majority"})
    team.open(Trial("1"))
    team.add_vote(Vote("1", "a", "left"))
    clock.now += 4.9
    assert team.decide_due() == []
    clock.now += 0.2
    publish_decisions(team.decide_due(), audience, faults)
    (message,) = announced
    assert " ".join(message) == "event trial choice confidence tie reason time weights"
    assert (message["reason"], message["weights"]) == ("deadline", {"a": 1})
    assert fault_texts() == ["b: No vote came before the deadline."]


def test_a_restarted_team_goes_on_from_its_journal(team_of):
    before = team_of("ab")
    for trial_id in "12":
        before.open(Trial(trial_id, truth="left"))
    for member in "ab":
        cast(before, "1", member, "left")
    before.decide_due()
    before.add_vote(Vote("2", "a", "right"))

    after = team_of("ab")
    assert (list(after.with_truth), list(after.undecided)) == (["1"], ["2"])
    assert after.trials["2"].votes["a"].weight > 0
    assert not after.add_vote(Vote("2", "a", "left"))


def test_a_trial_is_scored_once_its_truth_comes_unless_it_is_practice(team_of):
    team = team_of("ab", decision={"rule": "reported"})
    for trial in (Trial("1"), Trial("p", practice=True)):
        team.open(trial)
        cast(team, trial.id, "a", "left", confidence=2)
        cast(team, trial.id, "b", "right", confidence=1)
    decided = team.decide_due()
    assert team.scores() == []
    for team_trial in decided:
        team.set_truth(team_trial, "left")
    assert team.scores() == [Score(team=1, majority=0.5)]
