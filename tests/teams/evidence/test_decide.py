"""`covote decide`, and models that are trained on tables."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import covote
from covote import InputError, notes
from covote.trials.plain import plain_votes
from covote.trials.reading import from_frame
from covote.trials.settings import VoteSettings

from .crowds import crowd, error

STORED = Path(__file__).parents[2] / "stored"
MIXED = {"people": 6, "skill": [2.2, 1.8, 1.2, 0.2, 0.2, 0], "lean": [0, 0, 0, 1, 1, 0]}


@pytest.fixture(autouse=True)
def said():
    with notes.collect() as said:
        yield said


def warned(said, text):
    return any(text in note.text for note in said if note.level == "warning")


def votes_of(trials):
    return trials.drop(columns="truth")


def key_of(trials):
    return trials.groupby("item", sort=False)["truth"].first()


@pytest.mark.parametrize("options", [2, 5])
@pytest.mark.parametrize("known", [0, 60, 400])
def test_it_beats_majority_and_expects_about_as_many_errors_as_it_makes(options, known):
    trials = crowd(items=400, options=options, **MIXED)
    key = key_of(trials)[:known]
    decisions = covote.decide(votes_of(trials), truths=key if known else None)
    by_majority = covote.decide(votes_of(trials), rule="majority")
    assert error(decisions, trials) < 0.6 * error(by_majority, trials)
    assert 1 - decisions["confidence"].mean() == pytest.approx(error(decisions, trials), abs=0.04)
    assert decisions.get("truth", pd.Series()).count() == known
    assert set(decisions["votes"]) == {6}


def test_a_sparse_crowd_learns_from_a_few_items_each():
    random = np.random.default_rng(0)
    trials = crowd(150, 600, options=3, skill=random.choice([0, 2.5], 150))
    trials = trials.groupby("item").sample(4, random_state=0)
    by_majority = covote.decide(votes_of(trials), rule="majority")
    assert error(covote.decide(votes_of(trials)), trials) < 0.75 * error(by_majority, trials)


def test_without_truths_a_sure_answer_settles_a_tie():
    trials = crowd(4, 300)
    trials["confidence"] = np.random.default_rng(0).normal(2.0 * (trials.choice == trials.truth))
    unrated = covote.decide(votes_of(trials).drop(columns="confidence"))
    assert error(covote.decide(votes_of(trials)), trials) < error(unrated, trials) - 0.03


@pytest.mark.parametrize(
    ("rule", "known"), [("evidence", 60), ("evidence", 20), ("calibrated", 20)]
)
def test_an_item_is_decided_without_its_own_truth(rule, known):
    trials = crowd(items=60, **MIXED)
    trials["rt"] = np.random.default_rng(0).lognormal(size=len(trials))
    key = key_of(trials)[:known]
    before, after = (
        covote.decide(votes_of(trials), truths=dict(key) | {"i0": truth}, rule=rule)
        for truth in ("o0", "o1")
    )
    assert before.iloc[0, :-1].equals(after.iloc[0, :-1])
    assert not before["confidence"].equals(after["confidence"])


def test_ties_misses_tasks_and_repeats_are_told(said):
    rows = [
        ("a", "t", "x", "yes"),
        ("b", "t", "x", "no"),
        ("a", "t", "y", None),
        ("b", "t", "y", None),
        ("a", "u", "x", "red"),
        ("b", "u", "x", "Red"),
        ("b", "u", "x", "blue"),
    ]
    votes = pd.DataFrame(rows, columns=["person", "task", "item", "choice"])
    decisions = covote.decide(votes, rule="majority")
    assert decisions["tie"].tolist() == [True, False, False]
    assert decisions["votes"].tolist() == [2, 0, 2]
    assert decisions["decision"].fillna("").tolist()[1:] == ["", "red"]
    assert decisions["confidence"].isna().tolist() == [False, True, False]
    assert warned(said, "Nobody answered 1 item")
    assert warned(said, "1 vote of b left out")


@pytest.mark.parametrize(
    ("change", "key", "cause"),
    [
        (lambda votes: votes[votes["person"] == "p00"], None, "single voter, p00"),
        (lambda votes: votes.assign(item=votes.index), None, "No two people voted"),
        (lambda votes: votes.drop(columns="choice"), None, "no column for the choice"),
        (lambda v: v.assign(choice=v.choice.mask(v.person == "p00", "y")), None, "by nobody else"),
        (None, {"other": "o0"}, "matches no item"),
        (None, pd.DataFrame({"item": ["i0", "i0"], "truth": ["o0", "o1"]}), "contradicts itself"),
        (None, {"i0": "zero", "i1": "one"}, "spelt differently"),
        (None, pd.DataFrame({"i0": ["i1"], "o0": ["o1"]}), "no header"),
        (None, pd.DataFrame({"a": ["i0"], "b": ["o0"], "c": [1]}), "no column for the item"),
        (lambda votes: votes.assign(truth="o0"), {"i0": "o1"}, "but its truth is 'o0'"),
    ],
)
def test_bad_input_is_refused_with_its_cause(change, key, cause):
    votes = votes_of(crowd(3, 12))
    with pytest.raises(InputError, match=cause):
        covote.decide(change(votes) if change else votes, truths=key)


def test_a_key_is_read_by_its_meaning_and_what_does_not_fit_is_warned_of(said):
    trials = crowd(3, 12)
    key = key_of(trials).str.upper().rename("gold").rename_axis("question").reset_index()
    key.loc[0, "gold"] = "o 1"
    key.loc[1, "question"] = "i1.png"
    decisions = covote.decide(votes_of(trials), truths=key)
    assert decisions["truth"][2:].str.lower().tolist() == key_of(trials)[2:].tolist()
    assert warned(said, "Nobody ever chose the truth o 1")
    assert warned(said, "1 item that nobody voted on: i1.png")


def test_without_truths_a_copied_voter_does_not_pass_for_an_expert(said):
    trials = crowd(4, 200, skill=[0.4, 1.2, 1.2, 1.2])
    copied = pd.concat([trials, trials[trials["person"] == "p00"].assign(person="copy")])
    assert error(covote.decide(votes_of(copied)), trials) < 0.15
    assert warned(said, "copy, p00 agree far more")
    experts = crowd(5, 200, skill=[3, 3, 0.6, 0.6, 0.6])
    assert error(covote.decide(votes_of(experts)), experts) < 0.04
    assert not warned(said, "p00, p01 agree")


def test_a_list_of_confirmed_cases_does_not_set_the_prior(said):
    trials = crowd(5, 400, skill=0.5)
    key = key_of(trials)
    decisions = covote.decide(votes_of(trials), truths=key[key == "o1"][:150])
    assert error(decisions[decisions["truth"].isna()], trials) < 0.35
    assert warned(said, "unlike the others")


def test_a_batch_with_one_truth_stays_unanimous():
    trials = crowd(7, 200, skill=1.8, shares=[1, 0])
    decisions = covote.decide(votes_of(trials))
    assert error(decisions, trials) < 0.01
    assert decisions["confidence"].mean() > 0.95


def test_the_order_of_the_rows_changes_nothing():
    trials = crowd(5, 100, skill=0.6, shares=[0.8, 0.2])
    as_given, by_truth = (
        covote.decide(table).sort_values("item", ignore_index=True)
        for table in (trials, trials.sort_values("truth"))
    )
    pd.testing.assert_frame_equal(as_given, by_truth)


def test_none_is_an_option_if_voters_agree_on_it_and_is_told_of_either_way(said):
    votes = votes_of(crowd(5, 60, options=3, skill=2))
    assert "none" in set(covote.decide(votes.replace({"o0": "none"}))["decision"])
    assert warned(said, "counts as an option")
    skipped = np.random.default_rng(0).random(len(votes)) < 0.2
    decisions = covote.decide(votes.assign(choice=votes["choice"].mask(skipped, "None")))
    assert decisions["votes"].sum() == np.sum(~skipped)
    assert warned(said, "was read as no answer")


def test_a_cue_on_another_scale_than_the_models_is_left_out(said, tmp_path):
    trials = crowd(5, 100)
    trials["pupil"] = np.random.default_rng(0).normal(2.0 * (trials.choice == trials.truth))
    covote.train(trials, tmp_path / "model.covote", cues="pupil")
    usual, shifted = (
        covote.decide(trials.assign(pupil=trials["pupil"] - shift), model=tmp_path / "model.covote")
        for shift in (0, 4)
    )
    assert error(usual, trials) < error(shifted, trials) < 0.15
    assert warned(said, "The cue pupil lies")


LABELS = st.sampled_from(["a", "A", "b", " b", "1", "01", "1.0", "10", "na", "é", "x.png", "[a]"])


@settings(max_examples=40)
@given(st.lists(st.tuples(LABELS, st.integers(0, 3), LABELS), min_size=1, max_size=3))
def test_the_quick_reader_agrees_with_the_full_one_or_declines(rows):
    frame = pd.DataFrame(rows, columns=["worker", "task", "label"])
    with notes.collect() as quick_notes:
        quick = plain_votes(frame)
    if quick is not None:
        with notes.collect() as full_notes:
            full = from_frame(frame, VoteSettings())
        pd.testing.assert_frame_equal(quick.astype(full.dtypes), full)
        assert quick_notes == full_notes


def test_the_quick_reader_changes_no_decision():
    votes = votes_of(crowd(items=50, options=3, **MIXED)).sample(frac=1, random_state=0)
    assert plain_votes(votes) is not None
    pd.testing.assert_frame_equal(covote.decide(votes), covote.decide(votes.assign(other=1)))


def test_the_command_writes_decisions_and_an_honest_report(command, tmp_path):
    trials = crowd(items=60, **MIXED).replace({"item": {"i0": "=1+1<b>"}})
    names = {"person": "worker", "item": "question", "choice": "answer"}
    votes_of(trials).rename(columns=names).to_csv("votes.csv", index=False)
    key_of(trials)[:40].to_csv("key.csv")

    code, _, err = command("teams", "votes.csv")
    assert (code, "covote decide" in err) == (2, True)
    code, out, _ = command("decide", "votes.csv", "--out", "unaided")
    assert (code, "an estimate with no known truth" in " ".join(out.split())) == (0, True)
    people = pd.read_csv("unaided/people.csv").set_index("person")["skill"]
    assert people[["p00", "p01"]].min() > people[["p03", "p04", "p05"]].max() + 0.1

    assert command("decide", "votes.csv", "--truths", "key.csv", "--out", "keyed")[0] == 0
    decisions = pd.read_csv("keyed/decisions.csv")
    assert ",".join(decisions) == "item,decision,tie,confidence,votes,truth"
    assert decisions["item"][0] == "'=1+1<b>"
    page = (tmp_path / "keyed/report.html").read_text(encoding="utf-8")
    n_wrong = (decisions["decision"] != decisions["truth"])[:40].sum()
    assert f"each decided without it, {n_wrong} went wrong" in page
    assert "1+1<b>" not in page
    least_sure = decisions["item"][decisions["confidence"].idxmin()]
    assert page.split("<td>")[1].startswith(f"{least_sure}<")
    assert "key.csv" in json.loads((tmp_path / "keyed/run.json").read_text())["inputs"]

    code, out, err = command("check", "votes.csv", "--truths", "key.csv")
    assert (code, "240 trials" in out, "120 rows with no truth" in err) == (0, True, True)


def test_a_model_of_tables_decides_a_later_batch(command, said):
    crowd(items=150, options=3, **MIXED).to_csv("first.csv", index=False)
    later = crowd(items=200, options=3, seed=1, **MIXED)
    assert command("train", "first.csv", "--out", "model.covote")[0] == 0
    decisions = covote.decide(votes_of(later), model="model.covote")
    as_strangers = covote.decide(votes_of(later), model="model.covote", same_people=False)
    assert error(decisions, later) < 0.6 * error(as_strangers, later)
    assert 1 - decisions["confidence"].mean() == pytest.approx(error(decisions, later), abs=0.05)
    one_item = covote.decide(later[later["item"] == "i7"], model="model.covote")
    assert one_item["confidence"][0] == pytest.approx(decisions["confidence"][7])

    renamed = votes_of(later).replace({"choice": {"o2": "new"}})
    assert "new" in set(covote.decide(renamed, model="model.covote")["decision"])
    assert warned(said, "has not seen the option new")
    with pytest.raises(InputError, match="no truths to train on"):
        covote.train(renamed, "other.covote")


def test_a_log_of_right_and_wrong_alone_trains_a_model(tmp_path):
    trials = covote.read_trials(crowd(items=60, **MIXED))[["person", "correct"]]
    trials["confidence"] = np.random.default_rng(0).normal(2 * trials["correct"])
    assert covote.train(trials, tmp_path / "model.covote")["mean"].item() > 0.85


def test_stored_models_decide_as_they_did():
    expected = pd.read_csv(STORED / "tables-3" / "decisions.csv")
    votes = STORED / "tables-3" / "votes.csv"
    decisions = covote.decide(votes, model=STORED / "tables-3" / "model.covote")
    pd.testing.assert_frame_equal(decisions, expected, check_dtype=False)
    by_first_format = covote.decide(votes, model=STORED / "models-1" / "auto.covote")
    assert (by_first_format["decision"] == expected["decision"]).mean() > 0.6


@pytest.mark.parametrize("known", [0, 30])
def test_the_eeg_of_a_study_counts_with_some_truths_or_none(feature_study, tmp_path, known):
    def hide(table):
        table.to_csv(tmp_path / "whole.csv", index=False)
        table = table.drop(columns=["rt", "confidence"])
        return table.assign(truth=table["truth"].where(table["item"] < known))

    study = feature_study(change=hide, items=150, effect=2, decode="controls = false")
    whole = pd.read_csv(tmp_path / "whole.csv", dtype=str)
    without_eeg = covote.decide(study, rule="evidence-no-eeg")
    assert error(covote.decide(study), whole) < 0.6 * error(without_eeg, whole)


def test_all_39_people_of_ducks_need_no_key(data):
    decisions = covote.decide(data / "ducks" / "answers.csv")
    key = pd.read_csv(data / "ducks" / "truths.csv", dtype=str).rename(columns={"question": "item"})
    assert error(decisions, key) <= 0.12
