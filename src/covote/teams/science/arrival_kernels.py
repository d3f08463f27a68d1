"""Compiled loops that follow single teams vote by vote, in the manner of `kernels`."""

import numpy as np

from covote.arrays import FloatArray, IntArray
from covote.teams.engine.kernels import compiled, draw_person, team_score
from covote.teams.rules import TIE

SCORE, TIME, VOTES, TOP, SECOND = range(5)  # what is known of a team after each member


@compiled
def draw_teams(n_people: int, uniform: FloatArray, teams: IntArray) -> None:
    """Fill each row of `teams` with different people, from as many uniform numbers."""
    order = np.zeros(n_people, np.int64)
    for person in range(n_people):
        order[person] = person
    for team in range(len(teams)):
        for step in range(teams.shape[1]):
            teams[team, step] = draw_person(order, step, uniform[team, step])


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
    """Count each team's votes in the order of its seats. Votes of one instant count together.

    The first three are (n_meetings, n_people). `teams` is (n_meetings or 1, n_teams, size). Scores,
    times and the squares of both are added to `sums`, (n_meetings, 4, size). Unless it is empty,
    `states` is filled too: (5, n_meetings, n_teams, size).
    """
    (n_meetings, n_people), (n_lists, n_teams, size) = options.shape, teams.shape
    scores, times, tracing = np.zeros(size), np.zeros(size), len(states) > 0
    for m in range(n_meetings):
        n_sides, lineups, summed = 1, teams[m % n_lists], sums[m]
        for person in range(n_people):
            n_sides = max(n_sides, options[m, person] + 1)
        totals = np.zeros(n_sides)
        for team in range(n_teams):
            for side in range(n_sides):
                totals[side] = 0.0
            top = second = rival = votes = 0.0
            time = arrivals[m, lineups[team, 0]]
            for step in range(size):
                seat = np.uint64(lineups[team, step])  # unsigned indices need no wrapping
                option, weight = np.uint64(options[m, seat]), weights[m, seat]
                before = totals[option]
                total = totals[option] = before + weight
                rival = max(rival, total * (option > 0))
                time = times[step] = arrivals[m, seat] if weight > 0 else time
                wins, loses = rival < totals[0] * TIE, totals[0] < rival * TIE
                if (n_sides <= 2) & (rival > 0) | wins | loses:
                    scores[step] = 0.5 * (1.0 + wins - loses)
                else:
                    scores[step] = team_score(totals, n_sides, chance[m])
                if tracing:
                    second = second if before == top else max(second, min(top, total))
                    top, votes = max(top, total), votes + (weight > 0)
                    states[VOTES, m, team, step] = votes
                    states[TOP, m, team, step], states[SECOND, m, team, step] = top, second
            for step in range(size - 1, 0, -1):
                if times[step - 1] == times[step]:
                    scores[step - 1] = scores[step]
                    for field in range(VOTES, len(states)):
                        states[field, m, team, step - 1] = states[field, m, team, step]
            for step in range(size):
                score, time = scores[step], times[step]
                summed[0, step] += score
                summed[1, step] += time
                summed[2, step] += score * score
                summed[3, step] += time * time
                if tracing:
                    states[SCORE, m, team, step], states[TIME, m, team, step] = score, time


@compiled
def commit(
    states: FloatArray,
    sure: FloatArray,
    meeting: IntArray,
    chance: FloatArray,
    thresholds: FloatArray,
    deadline: float,
    sums: FloatArray,
) -> None:
    """Stop each team once it is as `sure` as each of the ascending thresholds, or at the deadline.

    `states` is (5, n_teams, size). The score, time, votes and squared score at which it stops are
    added to `sums`, (n_meetings, 4, n_thresholds).
    """
    n_teams, size = sure.shape
    for team in range(n_teams):
        step, in_time, m = 0, size, meeting[team]
        while in_time and states[TIME, team, in_time - 1] > deadline:
            in_time -= 1
        for at in range(len(thresholds)):
            while step < in_time and sure[team, step] < thresholds[at]:
                step += 1
            last = min(step, in_time - 1)
            score = states[SCORE, team, last] if in_time else chance[team]
            sums[m, 0, at] += score
            sums[m, 1, at] += min(states[TIME, team, min(step, size - 1)], deadline)
            sums[m, 2, at] += states[VOTES, team, last] if in_time else 0.0
            sums[m, 3, at] += score * score
