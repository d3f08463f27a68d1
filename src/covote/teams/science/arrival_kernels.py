"""Compiled loops that follow single teams vote by vote, in the manner of `engine.kernels`.

Numba builds that module's functions into these, and does not notice when they change. So after
editing it, delete the `__pycache__` folder here.
"""

import numpy as np

from covote.arrays import FloatArray, IntArray
from covote.teams.decisions import TIE
from covote.teams.engine.kernels import compiled, draw_person, inlined, support_score, team_score
from covote.teams.support import TIE_GAP
from covote.teams.votes import RIGHT

# A team's state, along the first axis of every array called `states`.
SCORE = 0  # if it decided now
TIME = 1  # when its latest vote arrived
N_VOTES = 2  # cast so far
TOP = 3  # the summed weight of the leading option
SECOND = 4  # and that of the next
N_FIELDS = 5


@compiled
def draw_teams(n_people: int, uniform: FloatArray, teams: IntArray) -> None:
    """Fill each row of `teams` with different people, from as many uniform numbers."""
    order = np.zeros(n_people, np.int64)
    for person in range(n_people):
        order[person] = person
    for team in range(len(teams)):
        for step in range(teams.shape[1]):
            teams[team, step] = draw_person(order, step, uniform[team, step])


@inlined
def _record(
    scores: FloatArray,
    times: FloatArray,
    row_sums: FloatArray,
    states: FloatArray,
    row: int,
    team: int,
) -> None:
    """Add one team's score and time after each member to the sums, and to any `states`."""
    size = len(scores)
    # Votes of one instant count together: each takes the state after the last of them.
    for step in range(size - 1, 0, -1):
        if times[step - 1] == times[step]:
            scores[step - 1] = scores[step]
            for field in range(N_VOTES, len(states)):
                states[field, row, team, step - 1] = states[field, row, team, step]

    for step in range(size):
        score = scores[step]
        time = times[step]
        row_sums[0, step] += score
        row_sums[1, step] += time
        row_sums[2, step] += score * score
        row_sums[3, step] += time * time
        if len(states):
            states[SCORE, row, team, step] = score
            states[TIME, row, team, step] = time


@compiled
def follow(
    options: IntArray,
    weights: FloatArray,
    arrivals: FloatArray,
    chance: FloatArray,
    teams: IntArray,
    sums: FloatArray,
    states: FloatArray,
) -> None:
    """Count each team's votes in the order in which `teams` lists its members.

    The first three are (n_team_trials, n_people). `teams` holds their columns, and is
    (n_team_trials or 1, n_teams, size). The fields of `ScoreAndTime` after each member are added to
    `sums`, (n_team_trials, 4, size). Unless it is empty, `states` is filled too:
    (N_FIELDS, n_team_trials, n_teams, size).
    """
    n_team_trials, n_people = options.shape
    n_samples, n_teams, size = teams.shape
    keeps_states = len(states) > 0
    scores = np.zeros(size)
    times = np.zeros(size)
    for row in range(n_team_trials):
        members = teams[row % n_samples]
        row_sums = sums[row]
        n_sides = 1
        for person in range(n_people):
            n_sides = max(n_sides, options[row, person] + 1)
        totals = np.zeros(n_sides)
        for team in range(n_teams):
            for side in range(n_sides):
                totals[side] = 0.0
            top = second = top_wrong = n_votes = 0.0
            time = arrivals[row, members[team, 0]]
            for step in range(size):
                # With unsigned indices, Numba leaves out its check for negative ones.
                person_column = np.uint64(members[team, step])
                option = np.uint64(options[row, person_column])
                weight = weights[row, person_column]
                time = arrivals[row, person_column] if weight > 0 else time  # a miss costs none
                times[step] = time

                total_before = totals[option]
                total = total_before + weight
                totals[option] = total
                top_wrong = max(top_wrong, total * (option > RIGHT))
                wins = top_wrong < totals[RIGHT] * TIE
                loses = totals[RIGHT] < top_wrong * TIE
                ties_are_of_two = (n_sides <= 2) & (top_wrong > 0)
                if ties_are_of_two | wins | loses:
                    scores[step] = 0.5 * (1.0 + wins - loses)
                else:
                    scores[step] = team_score(totals, n_sides, chance[row])

                if keeps_states:
                    # A vote for the option that was leading leaves the second where it is.
                    second = second if total_before == top else max(second, min(top, total))
                    top = max(top, total)
                    n_votes += weight > 0
                    states[N_VOTES, row, team, step] = n_votes
                    states[TOP, row, team, step] = top
                    states[SECOND, row, team, step] = second

            _record(scores, times, row_sums, states, row, team)


@compiled
def follow_support(
    votes: FloatArray,
    prior: FloatArray,
    truth: IntArray,
    weights: FloatArray,
    arrivals: FloatArray,
    teams: IntArray,
    sums: FloatArray,
    states: FloatArray,
) -> None:
    """As `follow`, for the arrays of `GradedSupport.of`. A weight of zero leaves a vote out."""
    n_team_trials, _, n_options = votes.shape
    n_samples, n_teams, size = teams.shape
    scores = np.zeros(size)
    times = np.zeros(size)
    totals = np.zeros(n_options)
    for row in range(n_team_trials):
        members = teams[row % n_samples]
        row_sums = sums[row]
        for team in range(n_teams):
            for option in range(n_options):
                totals[option] = prior[row, option]
            n_votes = 0.0
            time = arrivals[row, members[team, 0]]
            for step in range(size):
                person_column = np.uint64(members[team, step])
                weight = weights[row, person_column]
                time = arrivals[row, person_column] if weight > 0 else time
                times[step] = time
                top = second = 0.0
                for option in range(n_options):
                    total = totals[option] + weight * votes[row, person_column, option]
                    totals[option] = total
                    second = max(second, min(top, total))
                    top = max(top, total)
                if top - second > TIE_GAP and truth[row] >= 0:
                    scores[step] = totals[truth[row]] == top
                else:
                    scores[step] = support_score(totals, truth[row])
                if len(states):
                    n_votes += weight
                    states[N_VOTES, row, team, step] = n_votes
                    states[TOP, row, team, step] = top
                    states[SECOND, row, team, step] = second
            _record(scores, times, row_sums, states, row, team)


@compiled
def commit(
    states: FloatArray,
    confidence: FloatArray,
    team_trial: IntArray,
    chance: FloatArray,
    thresholds: FloatArray,
    deadline: float,
    sums: FloatArray,
) -> None:
    """Stop each team once its confidence reaches each ascending threshold, or at the deadline.

    `states` is (N_FIELDS, n_teams, size), and `confidence` (n_teams, size). The fields of `Stops`
    are added to `sums`, (n_team_trials, 4, n_thresholds).
    """
    n_teams, size = confidence.shape
    for team in range(n_teams):
        row = team_trial[team]
        n_in_time = size
        while n_in_time and states[TIME, team, n_in_time - 1] > deadline:
            n_in_time -= 1
        step = 0  # a higher threshold is reached no sooner, so the search goes on from here
        for level in range(len(thresholds)):
            while step < n_in_time and confidence[team, step] < thresholds[level]:
                step += 1
            last_counted = min(step, n_in_time - 1)
            score = states[SCORE, team, last_counted] if n_in_time else chance[team]
            sums[row, 0, level] += score
            sums[row, 1, level] += min(states[TIME, team, min(step, size - 1)], deadline)
            sums[row, 2, level] += states[N_VOTES, team, last_counted] if n_in_time else 0.0
            sums[row, 3, level] += score * score
