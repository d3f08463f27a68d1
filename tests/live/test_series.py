"""A second sitting of one setup, and the analysis of several."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest

import covote
from covote import notes
from covote.errors import InputError
from covote.live.exports import EXPORTS
from covote.live.journal import Journal, Trial, Vote
from covote.live.series import add_to_series, sitting_folder
from covote.trials.reading import read_study_logs
from covote.trials.settings import TrialSettings
from covote.trials.sittings import id_in_study


def begin(first, new=False):
    folder = sitting_folder(first, new)
    Journal(folder).close()
    add_to_series(folder, first)
    return folder.name


def test_new_sittings_lie_beside_the_first_and_the_latest_is_resumed(tmp_path):
    first = tmp_path / "team [a]"
    assert begin(first, new=True) == "team [a]"
    names = [begin(first, new=True) for _ in range(10)]
    assert names == [f"team [a]-{number}" for number in range(2, 12)]
    assert begin(first) == "team [a]-11"


def test_a_folder_of_a_like_name_is_neither_resumed_nor_taken(tmp_path):
    begin(tmp_path / "team")
    begin(tmp_path / "team-2")
    assert begin(tmp_path / "team") == "team"
    assert begin(tmp_path / "team", new=True) == "team-3"
    assert begin(tmp_path / "team-2") == "team-2"


def sit(folder, seed, truths="ab" * 6, named=False):
    """Three members who are called the same in every sitting. An empty truth is unknown."""
    random = np.random.default_rng(seed)
    journal = Journal(folder)
    journal.add_members((who, "human") for who in ("01", "02", "03"))
    for number, truth in enumerate(truths):
        item = f"face-{number}" if named else str(number)
        journal.save(Trial(str(number), item=item, truth=truth.strip() or None))
        choices = [truth.strip() or "ab"[number % 2]] * 2 + [random.choice(["a", "b"])]
        for who, choice in zip(("01", "02", "03"), choices, strict=True):
            journal.save(Vote(str(number), who, str(choice), rt=random.uniform(0.4, 1)))
    journal.close()
    return journal.path


def read(function, *arguments, **options):
    with notes.collect() as said:
        return function(*arguments, **options), " ".join(note.text for note in said)


@pytest.mark.parametrize(
    ("folders", "sittings"),
    [(("x/s", "x/s-2"), ("s", "s-2")), (("mon/s", "tue/s"), ("mon/s", "tue/s"))],
)
def test_people_who_share_an_id_are_kept_apart(tmp_path, folders, sittings):
    journals = [sit(tmp_path / folder, seed) for seed, folder in enumerate(folders)]
    trials, said = read(covote.read_trials, journals)
    people = [f"{sitting}/{who}" for sitting in sittings for who in ("01", "02", "03")]
    assert trials["person"].unique().tolist() == people
    assert trials["item"].nunique() == 12
    assert "count as different people" in said
    recording = journals[1].parent / "eeg" / "sub-02_run-1.vhdr"
    assert id_in_study("02", recording, people) == f"{sittings[1]}/02"


def test_exported_votes_are_kept_apart_too(tmp_path):
    for seed, name in enumerate(["votes.csv", "votes (1).csv"]):
        (tmp_path / name).write_bytes(EXPORTS["votes.csv"](sit(tmp_path / str(seed), seed)))
    trials, _ = read(covote.read_trials, tmp_path / "*.csv")
    assert trials["person"].nunique() == 6


def test_the_same_people_may_come_again(tmp_path):
    for seed in (1, 2):
        sit(tmp_path / str(seed), seed)
    settings = TrialSettings(files=["*/journal.sqlite"], same_people=True)
    (trials, _), _ = read(read_study_logs, settings, tmp_path)
    assert trials["person"].value_counts().to_dict() == {"01": 24, "02": 24, "03": 24}


@pytest.mark.parametrize(
    ("truths", "named", "n_items"),
    [("ba" * 6, False, 24), (" " * 12, False, 24), (" " * 12, True, 12)],
)
def test_a_trials_number_alone_makes_no_shared_item(tmp_path, truths, named, n_items):
    journals = [sit(tmp_path / "1", 1, named=named), sit(tmp_path / "2", 2, truths, named)]
    decisions, _ = read(covote.decide, journals)
    assert len(decisions) == n_items


def test_a_backup_is_no_second_team(tmp_path):
    sit(tmp_path / "s", 0)
    shutil.copytree(tmp_path / "s", tmp_path / "s - Copy")
    with pytest.raises(InputError, match="hold the same sitting"):
        covote.read_trials(tmp_path / "*/journal.sqlite")


def test_a_sitting_without_truths_is_decided_or_scored_by_a_key(tmp_path):
    journal = sit(tmp_path / "s", 0, " " * 12)
    with pytest.raises(InputError, match="covote decide"):
        covote.read_trials(journal)
    decisions, _ = read(covote.decide, journal)
    assert decisions["decision"].tolist() == ["a", "b"] * 6
    key = dict(enumerate("ab" * 5 + "ba"))
    trials, _ = read(covote.read_trials, journal, truths=key)
    assert trials.loc[trials["person"] == "01", "correct"].sum() == 10


def test_exports_keep_text_as_text(tmp_path, team_of, journal):
    team = team_of("a", options=["=1+1", "é"])
    journal.add_members([("a", "human")])
    team.open(Trial("@1", item="@1", shown=json.dumps([])))
    for choice in ("=1+1", "é"):
        team.add_vote(Vote("@1", "a", choice))
    team.decide_all()
    tables = {}
    for name in ("votes", "decisions", "repeats"):
        (tmp_path / name).write_bytes(EXPORTS[f"{name}.csv"](journal.path))
        tables[name] = pd.read_csv(tmp_path / name, encoding="utf-8-sig").iloc[0]
    assert (tables["votes"]["choice"], tables["votes"]["item"]) == ("'=1+1", "'@1")
    assert (tables["decisions"]["decision"], tables["decisions"]["votes"]) == ("'=1+1", 1)
    assert tables["repeats"]["choice"] == "é"
    assert (tmp_path / "repeats").read_bytes().startswith(b"\xef\xbb\xbf")


def test_the_answers_to_a_quiz_are_read_as_they_were_given(journal):
    """Options such as None look like misses, and the wrong ones like another coding."""
    given = {"a": "right-{}", "b": "wrong-{}", "c": "None", "d": "?", "e": "N/A", "f": None}
    journal.add_members((who, "human") for who in given)
    for number in range(12):
        journal.save(Trial(str(number), item=f"q{number}", block=1, truth=f"right-{number}"))
        for who, choice in given.items():
            journal.save(Vote(str(number), who, choice and choice.format(number)))
    with notes.collect():
        trials = covote.read_trials(journal.path)
        decisions = covote.decide(journal.path)
    first = trials[trials["item"] == "q0"]
    assert first["choice"].fillna("").tolist() == ["right-0", "wrong-0", "None", "?", "N/A", ""]
    assert decisions["votes"].tolist() == [5] * 12


@pytest.mark.usefixtures("no_team_science", "one_condition", "blank_figures")
def test_a_quiz_is_analysed_as_if_its_items_shared_their_options(tmp_path, command):
    def quiz(prefix):
        random = np.random.default_rng(0)
        journal = Journal(tmp_path / f"s{len(prefix)}")
        journal.add_members((who, "human") for who in "abcd")
        rows = []
        for number in range(40):
            options = [prefix.format(number) + letter for letter in "xyz"]
            truth = options[random.integers(3)]
            stated = json.dumps(options)
            rows.append(Trial(str(number), "", f"q{number}", 1, truth=truth, options=stated))
            for who, skill in zip("abcd", (0.9, 0.5, 0.3, 0.3), strict=True):
                choice = truth if random.random() < skill else options[random.integers(3)]
                rows.append(Vote(str(number), who, choice, counted=True))
        journal.save(*rows)
        journal.close()
        return journal.path

    journals = quiz(""), quiz("{}-")
    shared, own = (read(covote.decide, journal)[0] for journal in journals)
    np.testing.assert_allclose(own["confidence"], shared["confidence"])
    assert own["decision"].tolist() == [f"{at}-{one}" for at, one in enumerate(shared["decision"])]

    of_shared, of_own = (read(covote.read_trials, journal)[0] for journal in journals)
    expected, _ = read(covote.evaluate_teams, of_shared, "evidence", sizes=4)
    in_python, _ = read(covote.evaluate_teams, of_own, "evidence", sizes=4)
    assert command("teams", journals[1], "--rule", "evidence", "--sizes", 4, "--out", "o")[0] == 0
    written = pd.read_csv(tmp_path / "o/teams.csv").query("rule == 'evidence'")
    errors = [table["error"].iloc[-1] for table in (in_python, written)]
    assert errors == pytest.approx([expected["error"].iloc[-1]] * 2)
    votes = pd.read_csv(tmp_path / "o/trials.csv")
    assert votes[["truth", "choice"]].to_dict("list") == of_own[["truth", "choice"]].to_dict("list")


def test_a_sitting_without_truths_is_left_out_of_those_with_some(tmp_path):
    journals = [sit(tmp_path / "1", 1), sit(tmp_path / "2", 2, " " * 12)]
    trials, said = read(covote.read_trials, journals)
    assert len(trials) == 36 and "whose truth is known, and was left out" in said


def test_votes_that_the_team_decided_without_are_told_of(tmp_path):
    _, said = read(covote.read_trials, sit(tmp_path / "1", 1))
    assert "the team decided without 36 votes" in said
