import sqlite3

import numpy as np
import pandas as pd
import pytest

from covote.live.deciding.learning import Learned
from covote.live.deciding.publishing import publish_decisions
from covote.live.deciding.team import Score
from covote.live.deciding.weighing import ReadyVote
from covote.live.journal import Trial, Vote
from covote.teams.calibration.probability import Calibration
from covote.teams.evidence.coding import code_truths, code_votes
from covote.teams.evidence.fitting import fit_evidence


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
    assert after.add_vote(Vote("2", "a", "left")) == ("repeat", False)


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


def test_evidence_may_count_against_a_vote_and_outlives_a_restart(team_of):
    truth = ["left", "right"] * 20
    swapped = ["right", "left"] * 20
    past = pd.DataFrame({"person": np.repeat([*"abc"], 40), "item": [*range(40)] * 3})
    past = past.assign(
        truth=truth * 3, choice=truth + truth + swapped, correct=[1.0] * 80 + [0.0] * 40
    )
    votes = code_votes(past)
    evidence = fit_evidence(votes, code_truths(past, votes.names.options))
    team = team_of()
    team._weigher.learned = Learned(Calibration.fit(past), None, evidence)
    team.open(Trial("1"))
    cast(team, "1", "c", "left")
    assert team.trials["1"].votes["c"].weight < -1
    (decided,) = team_of().decide_all()
    assert (decided.decision.choice, decided.decision.tie) == ("right", False)
    assert team.trials["1"].tally().winners == ["right"]
