"""Weights without a model, and how they are learned. test_replay.py covers those with one."""

import json
from contextlib import closing

import numpy as np
import pandas as pd
import pytest

import covote
from covote import notes
from covote.errors import InputError
from covote.live.deciding.decoding import load_live_model
from covote.live.deciding.learning import Learned, Learner
from covote.live.deciding.team_trial import TeamTrial
from covote.live.deciding.weighing import ReadyVote, Weigher
from covote.live.journal import Trial, Vote
from covote.study.model import load_model
from covote.teams.calibration.probability import Calibration


def weight(weigher, member="a", options=("left", "right"), **cues):
    vote = Vote("1", member, "left", **cues)
    weigher.weigh([ReadyVote(TeamTrial(Trial("1"), list(options), set(), 0.0), vote)])
    return vote.weight


def past_trials(n):
    """Member a is always right, and b every other time."""
    trials = []
    for number in range(n):
        truth, wrong = ("left", "right") if number % 4 < 2 else ("right", "left")
        trial = Trial(str(number), truth=truth)
        choices = {"a": truth, "b": wrong if number % 2 else truth}
        votes = {who: Vote(trial.id, who, choice, weight=1.0) for who, choice in choices.items()}
        trials.append(TeamTrial(trial, ["left", "right"], set("ab"), 0.0, votes))
    return trials


@pytest.fixture
def learner(plain_setup, faults):
    with closing(Learner(plain_setup("ab"), faults)) as learner:
        yield learner


def test_at_first_a_vote_is_halfway_from_chance_to_certainty(plain_setup):
    weigher = Weigher(plain_setup("ab"), None)
    assert weight(weigher) == pytest.approx(np.log(0.75 / 0.25))
    assert weight(weigher, options="wxyz") == pytest.approx(np.log(3 * 0.625 / 0.375))
    assert weigher.source == "equal until there are 10 trials to learn from"


def test_a_vote_without_its_rules_cue_gets_the_lowest_weight_so_far(plain_setup):
    weigher = Weigher(plain_setup("ab", decision={"rule": "reported"}), None)
    ratings = [None, 4, 2, None]
    assert [weight(weigher, confidence=rating) for rating in ratings] == [1, 4, 2, 2]
    assert weigher.confidence.scale == 3


def test_a_rule_of_eeg_needs_a_model(plain_setup):
    with pytest.raises(InputError, match="rule decoded needs a model"):
        load_live_model(plain_setup("ab", decision={"rule": "decoded"}))


def test_nothing_is_learned_from_nine_trials(learner):
    learner.update(past_trials(9), 9)
    learner.close()  # waits for any fit
    assert learner.update(past_trials(9), 9) == Learned()


def test_the_better_member_comes_to_weigh_more(learner, plain_setup, until):
    trials = past_trials(40)
    until(lambda: learner.update(trials, len(trials)).calibration)
    weigher = Weigher(plain_setup("ab"), None)
    weigher.learned = learner.update(trials, len(trials))
    assert weight(weigher, "a") > weight(weigher, "b")
    assert weigher.source == "evidence, learned from this sitting"
    assert weigher.learned.confidence is None


def test_a_failed_fit_is_one_fault(learner, monkeypatch, faults, until):
    def fail(table):
        raise ValueError("singular")

    monkeypatch.setattr(Calibration, "fit", fail)
    trials = past_trials(10)
    until(faults.newest_first, lambda: learner.update(trials, len(trials)))
    assert learner.update(trials, len(trials)) == Learned()
    (fault,) = faults.newest_first()
    assert (fault.text, fault.times) == ("Learning from past trials failed: singular", 1)


def trials_without_truths(n, own_options=False):
    """Members a, b and c are right nine times in ten, and d guesses."""
    random = np.random.default_rng(0)
    trials = []
    for number in range(n):
        options = [f"{number}-x", f"{number}-y"] if own_options else ["left", "right"]
        trial = Trial(str(number), options=json.dumps(options) if own_options else None)
        truth, wrong = random.permutation(options).tolist()
        choices = np.where(random.random(4) < [0.9, 0.9, 0.9, 0.5], truth, wrong).tolist()
        votes = {
            who: Vote(trial.id, who, choice, weight=1.0)
            for who, choice in zip("abcd", choices, strict=True)
        }
        trials.append(TeamTrial(trial, options, set("abcd"), 0.0, votes))
    return trials


def weights_learned_from(past, setup, faults):
    """Each member's, for the first option of the last of those trials."""
    with closing(Learner(setup, faults)) as learner:
        learner.update(past, 0)
    weigher = Weigher(setup, None)
    weigher.learned = learner.update(past, 0)
    assert not faults.newest_first()
    votes = [Vote("new", member.id, past[-1].options[0]) for member in setup.members]
    weigher.weigh([ReadyVote(past[-1], vote) for vote in votes])
    return weigher, [vote.weight for vote in votes]


@pytest.mark.parametrize("own_options", [False, True])
@pytest.mark.parametrize("rule", ["evidence", "calibrated"])
def test_without_truths_one_who_guesses_comes_to_weigh_little(
    plain_setup, faults, rule, own_options
):
    setup = plain_setup("abcd", decision={"rule": rule})
    weigher, weights = weights_learned_from(trials_without_truths(150, own_options), setup, faults)
    assert min(weights[:3]) > 1.2 and max(weights[:3]) < 3.5 and weights[3] < 0.6
    assert "without truths" in weigher.source and weigher.learned.confidence is None


def test_without_truths_the_team_learns_what_covote_decide_does(plain_setup, faults):
    past = trials_without_truths(150)
    cast = [vote for team_trial in past for vote in team_trial.votes.values()]
    table = pd.DataFrame(map(vars, cast))[["member", "trial", "choice"]]
    with notes.collect():
        offline = covote.decide(table.set_axis(["person", "item", "choice"], axis=1))
    weigher, _ = weights_learned_from(past, plain_setup("abcd"), faults)
    weigher.weigh([ReadyVote(each, vote) for each in past for vote in each.votes.values()])
    assert [each.tally().winners for each in past] == [[one] for one in offline["decision"]]


def test_two_members_without_truths_stay_equal(plain_setup, faults):
    past = trials_without_truths(60)
    for team_trial in past:
        del team_trial.votes["b"], team_trial.votes["c"]
    weigher, (of_a, of_d) = weights_learned_from(past, plain_setup("ad"), faults)
    assert of_a == of_d and weigher.learned == Learned()


@pytest.mark.usefixtures("blank_figures")
def test_a_model_of_a_quiz_weighs_live_as_it_does_in_decide(plain_setup, journal, tmp_path):
    past = trials_without_truths(60, own_options=True)
    journal.add_members((who, "human") for who in "abcd")
    for each in past:
        each.trial.item = f"q{each.trial.id}"
        each.trial.block = 1
        each.trial.truth = each.votes["a"].choice if int(each.trial.id) % 3 else each.options[0]
        journal.save(each.trial, *each.votes.values())
    with notes.collect():
        covote.train(journal.path, tmp_path / "m")
        covote.decide(journal.path, tmp_path / "out", model=tmp_path / "m")
    weigher = Weigher(plain_setup("abcd", same_people=True), load_model(tmp_path / "m"))
    weigher.weigh([ReadyVote(each, vote) for each in past for vote in each.votes.values()])
    live = [np.mean([each.votes[who].weight for each in past]) for who in "abcd"]
    assert live == pytest.approx(pd.read_csv(tmp_path / "out/people.csv")["weight"].tolist())
