"""The best member, contributions, agents and the best team, against one team at a time."""

from itertools import combinations
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from scipy.stats import friedmanchisquare

from covote.teams.science.contributions import ALL_AGENTS, agent_gains, contributions
from covote.teams.science.members import best_member, people_differ
from covote.teams.science.selection import best_teams, smallest_teams
from covote.trials.items import assign_folds

from .small_studies import score, small_studies, timed_votes_of

thoroughly = settings(max_examples=30, deadline=None, derandomize=True)
always_choosing = pytest.mark.usefixtures("_no_test_of_differences")


@pytest.fixture(scope="class")
def _no_test_of_differences():
    """Studies small enough for brute force tell nobody apart."""
    with patch("covote.teams.science.members.ALPHA", 2):
        yield


def items(trials):
    return [list(item.itertuples()) for _, item in trials.groupby("item")]


def no_errors(timed_votes, sizes):
    return {"calibrated": np.where(timed_votes.n_people[:, None] >= sizes, 0.0, np.nan)}


def accuracies(trials, rows):
    """Each person's, on these rows; a person without any is average."""
    alone = pd.Series([score([row], trials) for row in rows.itertuples()], rows.index, dtype=float)
    skill = alone.groupby(rows["person"]).mean().reindex(sorted(set(trials["person"])))
    return skill.fillna(alone.mean()).fillna(0).round(9)


@always_choosing
@given(small_studies())
@thoroughly
def test_the_best_member_equals_brute_force(trials):
    timed_votes = timed_votes_of(trials)
    folds = assign_folds(trials, 10)
    sizes = list(range(2, timed_votes.n_people.max() + 1))
    for row in best_member(timed_votes, sizes, no_errors(timed_votes, sizes)).itertuples():
        by_item = []
        for votes in items(trials):
            if len(votes) < row.size:
                continue
            others = (folds != folds[votes[0].Index]) | (row.chosen == "hindsight")
            skill = accuracies(trials, trials[others]).to_dict()
            scores = []
            for team in combinations(votes, row.size):
                highest = max(skill[member.person] for member in team)
                best = [member for member in team if skill[member.person] == highest]
                scores.append(np.mean([score([member], trials) for member in best]))
            by_item.append(np.mean(scores))
        assert row.member_error == pytest.approx(1 - np.mean(by_item))


def joining(trials, guests, is_host, size, rule):
    """The error of hosts without and with the guests."""
    by_item = []
    for votes in items(trials):
        came = [m for m in votes if m.person in guests]
        hosts = list(filter(is_host, votes))
        if len(came) == len(guests) and len(hosts) >= size:
            teams = [(team, (*team, *came)) for team in combinations(hosts, size)]
            scores = [[score(t, trials, rule != "majority") for t in pair] for pair in teams]
            by_item.append(np.mean(scores, axis=0))
    return pytest.approx((1 - np.mean(by_item, axis=0)).tolist())


@given(small_studies())
@thoroughly
def test_contributions_equal_brute_force(trials):
    timed_votes = timed_votes_of(trials)
    size = min(int(timed_votes.n_people.max()), 4)
    for row in contributions(timed_votes, size).itertuples():
        expected = joining(
            trials, {row.person}, lambda m, r=row: m.person != r.person, size - 1, row.rule
        )
        assert [row.error_without, row.error_with] == expected


@given(small_studies().filter(lambda trials: trials.query("person < '2'")["kind"].nunique() == 2))
@thoroughly
def test_what_agents_add_equals_brute_force(trials):
    agents = set(trials.query("kind == 'agent'")["person"])
    for row in agent_gains(timed_votes_of(trials), [1, 2, 3]).itertuples():
        guests = agents if row.agent == ALL_AGENTS else {row.agent}
        expected = joining(trials, guests, lambda m: m.kind == "human", row.humans, row.rule)
        assert [row.error_without, row.error_with] == expected


@always_choosing
@given(small_studies(ragged=False))
@thoroughly
def test_the_best_team_equals_brute_force(trials):
    timed_votes = timed_votes_of(trials)
    folds = assign_folds(trials, 10)
    sizes = list(range(2, len(timed_votes.names) + 1))

    def choose(rows, size):
        ranking = accuracies(trials, rows).sort_values(ascending=False, kind="stable").index
        training = items(rows)

        def majority(team):
            teams = ([m for m in votes if m.person in team] for votes in training)
            return round(sum(score(members, trials, weighted=False) for members in teams), 9)

        return max(combinations(ranking, size), key=majority)

    for row in best_teams(timed_votes, sizes, no_errors(timed_votes, sizes)).itertuples():
        scores = []
        for votes in items(trials):
            team = choose(trials[folds != folds[votes[0].Index]], row.size)
            scores.append(score([m for m in votes if m.person in team], trials))
        assert row.error == pytest.approx(1 - np.mean(scores))
        assert row.members == "; ".join(sorted(choose(trials, row.size)))


@always_choosing
def test_among_equals_the_chosen_team_is_no_better_on_held_out_items(simulate):
    held_out = []
    for seed in range(8):
        trials = simulate(10, 40, seed=seed).drop(columns="choice")
        rng = np.random.default_rng(seed)
        timed_votes = timed_votes_of(
            trials.assign(correct=1.0 * (rng.random(400) < 0.5), weight=1.0)
        )
        held_out.append(best_teams(timed_votes, [3], no_errors(timed_votes, [3]))["error"].item())
    assert np.mean(held_out) > 0.42  # the best of 120 teams errs on about 0.32 in hindsight


def test_a_choice_among_equals_scores_as_the_average_team(simulate):
    trials = simulate(8, 100).drop(columns="choice").assign(weight=1.0)
    errors = []
    for seed in range(40):
        correct = 1.0 * (np.random.default_rng(seed).random(800) < 0.9)
        timed_votes = timed_votes_of(trials.assign(correct=correct))
        errors.append(
            best_teams(timed_votes, [3], {"calibrated": np.ones((100, 1))})["error"].item()
        )
    assert np.mean(errors) > 0.9  # of the made-up average of 1; a real team errs on 0.03


@pytest.mark.parametrize("spread", np.linspace(0, 0.2, 8))
def test_cochrans_q_equals_friedmans_test_on_right_and_wrong(simulate, spread):
    trials = simulate(6, 80).drop(columns="choice").assign(weight=1.0)
    accuracy = 0.6 + spread * trials["person"].astype(int) / 5
    trials["correct"] = 1.0 * (np.random.default_rng(0).random(480) < accuracy)
    p = friedmanchisquare(*trials.pivot_table("correct", "person", "item").to_numpy()).pvalue
    for alpha, expected in ((1.001 * p, True), (0.999 * p, False)):
        with patch("covote.teams.science.members.ALPHA", alpha):
            assert people_differ(timed_votes_of(trials)).overall == expected


def test_people_who_saw_different_items_are_ranked_item_by_item(simulate):
    trials = simulate(6, 60).drop(columns="choice").assign(weight=1.0)
    person = trials["person"].astype(int)
    item = trials["item"].astype(int)
    trials["correct"] = 1.0 * (person < 4)
    timed_votes = timed_votes_of(trials[(person + item) % 2 == 0])
    row = best_teams(timed_votes, [2], no_errors(timed_votes, [2])).iloc[0]
    assert (row["selection"], row["members"], row["error"]) == ("ranking", "", 0)


def test_the_smallest_team_that_reaches_a_target():
    curve = {"size": [1, 2, 3], "error": [0.33, 0.2, 0.1], "high": [0.4, 0.26, 0.15]}
    teams = pd.DataFrame({"rule": "majority", **curve})
    table = smallest_teams(teams, [0.05, 0.2])
    assert table.loc[0, ["target_error", "size", "sure_size"]].tolist() == [0.2, 2, 3]
    assert table.loc[1, ["size", "error", "sure_size"]].isna().all()
    assert smallest_teams(teams, [])["target_error"].tolist() == [0.3, 0.25, 0.2]
