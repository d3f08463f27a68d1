import numpy as np
import pytest

from covote.live.deciding.intake import Intake
from covote.live.journal import Trial, Vote
from covote.study.decoding.signal_range import Flaw


@pytest.fixture
def team(team_of):
    team = team_of("ab", decision={"deadline": 5})
    team.open(Trial("1"))
    return team


@pytest.fixture
def requests():
    return []


@pytest.fixture
def intake(team, faults, requests):
    """Only member a has EEG."""

    def decode(votes):
        """It fails on an epoch of zeros."""
        return [
            each.by_event["response"] if each.by_event["response"].any() else None for each in votes
        ]

    return Intake(team, faults, {"a": requests.append}, decode)


def test_a_vote_is_stored_at_once_and_weighed_when_its_epochs_come(intake, requests, rows):
    intake.cast(Vote("1", "a", "left", rt=0.5, onset=20.0))
    intake.cast(Vote("1", "b", "left"))
    intake.weigh_ready()
    assert rows("SELECT member, weight IS NOT NULL FROM votes") == [("a", 0), ("b", 1)]
    (request,) = requests
    assert request.stamps == {"stimulus": 20.0, "response": 20.5}
    request.epochs["response"] = np.ones(1)
    intake.take_epochs([request])
    intake.weigh_ready()
    assert rows("SELECT member, weight IS NOT NULL FROM votes") == [("a", 1), ("b", 1)]


@pytest.mark.parametrize(("failure", "why"), [("flat", "flat"), ("", "could not be decoded")])
def test_bad_eeg_costs_no_vote(intake, requests, fault_texts, failure, why):
    intake.cast(Vote("1", "a", "left"))
    (request,) = requests
    request.failure = failure
    request.epochs["response"] = np.zeros(1)
    intake.take_epochs([request])
    intake.weigh_ready()
    assert request.vote.weight > 0
    assert fault_texts() == [f"a: A vote was weighed without EEG: {why}."]


def test_without_a_model_eeg_is_marked_but_not_waited_for(team, faults, requests):
    intake = Intake(team, faults, {"a": requests.append}, decode=None)
    intake.cast(Vote("1", "a", "left"))
    intake.weigh_ready()
    (request,) = requests
    assert request.vote.weight > 0


def test_late_and_second_votes_are_faults(intake, team, clock, fault_texts, rows):
    clock.now += 6
    team.decide_due()
    intake.cast(Vote("1", "b", "left"))
    intake.cast(Vote("1", "b", "right"))
    assert rows("SELECT choice, counted FROM votes") == [("left", 0)]
    assert fault_texts() == [
        "b: The vote on trial 1 came late: kept, not counted.",
        "b: Another vote on trial 1 differs: kept, not counted.",
    ]


def test_flaws_on_ever_other_electrodes_make_one_fault(team, faults, requests, fault_texts):
    def decode(votes):
        return [Flaw("signal too large", (f"E{each.trial.id}",)) for each in votes]

    intake = Intake(team, faults, {"a": requests.append}, decode)
    for trial in "234":
        team.open(Trial(trial))
        intake.cast(Vote(trial, "a", "left"))
        intake.take_epochs(requests[-1:])
    intake.weigh_ready()
    assert all(request.vote.weight > 0 for request in requests)
    (fault,) = fault_texts()
    assert fault.startswith("a: A vote was weighed without EEG: signal too large. If it lasts")
