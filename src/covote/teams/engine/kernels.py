"""The engine's compiled loops. They release the GIL, so plain threads run them side by side.

Option 0 is the right one, and a miss is a vote of weight zero. Where votes have only two sides, a
team is judged by two sums of its members' `margins`. The loops avoid NumPy's array functions, which
would multiply the time to compile them.
"""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numba
import numpy as np

from covote.arrays import FloatArray, IntArray
from covote.teams.rules import TIE

Job = TypeVar("Job")
Result = TypeVar("Result")

N_THREADS: int = numba.config.NUMBA_NUM_THREADS
compiled = numba.njit(nogil=True, cache=True, error_model="numpy")
_inlined = numba.njit(inline="always", error_model="numpy")


def in_threads(function: Callable[[Job], Result], jobs: Sequence[Job]) -> list[Result]:
    if len(jobs) < 2 or N_THREADS < 2:
        return [function(job) for job in jobs]
    executor = ThreadPoolExecutor(N_THREADS)
    try:
        return list(executor.map(function, jobs))
    finally:
        executor.shutdown(cancel_futures=True)  # or Ctrl-C would wait for every job


def margins(options: IntArray, weights: FloatArray) -> tuple[FloatArray, FloatArray]:
    """A team wins if the first sums to above zero, loses if the second does, and else ties."""
    right = options == 0
    return np.where(right, TIE, -1.0) * weights, np.where(right, -1.0, TIE) * weights


@_inlined
def team_score(totals: FloatArray, n_sides: int, chance: float) -> float:
    """The expected correctness of a team with these summed weights."""
    top = totals[0]
    for option in range(1, n_sides):
        top = max(top, totals[option])
    if top == 0:
        return chance
    tied = 0
    for option in range(n_sides):
        tied += totals[option] >= top * TIE
    return (totals[0] >= top * TIE) / tied


@compiled
def score_size(
    options: IntArray,
    weights: FloatArray,
    n_sides: IntArray,
    chance: FloatArray,
    size: int,
    by_team: FloatArray,
) -> FloatArray:
    """Walk through the teams of one size in lexical order; return each meeting's summed score.

    `options` and `weights` are (n_meetings, n_people). Unless `by_team` is empty, each team's
    scores are added to it.
    """
    n_meetings, n_people = options.shape
    by_meeting, totals = np.zeros(n_meetings), np.zeros(n_people + 1)
    members, before = np.zeros(size, np.int64), np.zeros(size)
    for m in range(n_meetings):
        depth = person = team = 0
        summed = 0.0
        while True:
            if person + size - depth <= n_people:
                members[depth], before[depth] = person, totals[options[m, person]]
                totals[options[m, person]] += weights[m, person]
                if depth + 1 < size:
                    depth, person = depth + 1, person + 1
                    continue
                score = team_score(totals, n_sides[m], chance[m])
                summed += score
                if len(by_team):
                    by_team[team] += score
                    team += 1
            elif depth == 0:
                break
            else:
                depth -= 1
                person = members[depth]
            totals[options[m, person]] = before[depth]  # subtracting would leave rounding behind
            person += 1
        by_meeting[m] = summed
    return by_meeting


@compiled
def _sorted_sums(values: FloatArray, sums: FloatArray, sizes: IntArray) -> None:
    """Fill in all subsets' sums, ascending, and their sizes, by merging in one value at a time."""
    sums[0], sizes[0], filled = 0.0, 0, 1
    for value in values:
        without = within = filled - 1
        filled *= 2
        for place in range(filled - 1, -1, -1):
            if within < 0 or (without >= 0 and sums[without] > sums[within] + value):
                sums[place], sizes[place] = sums[without], sizes[without]
                without -= 1
            else:
                sums[place], sizes[place] = sums[within] + value, sizes[within] + 1
                within -= 1


@compiled
def count_positive(values: FloatArray) -> FloatArray:
    """Per row and subset size: the subsets that sum to above zero (Horowitz and Sahni, 1974)."""
    n_rows, n = values.shape
    half, rest = n // 2, n - n // 2
    counts = np.zeros((n_rows, n + 1))
    left, left_sizes = np.zeros(1 << half), np.zeros(1 << half, np.int64)
    right, right_sizes = np.zeros(1 << rest), np.zeros(1 << rest, np.int64)
    for row in range(n_rows):
        _sorted_sums(values[row, :half], left, left_sizes)
        _sorted_sums(values[row, half:], right, right_sizes)
        partners, edge = np.zeros(rest + 1), len(right) - 1
        for at in range(len(left)):
            while edge >= 0 and right[edge] > -left[at]:
                partners[right_sizes[edge]] += 1
                edge -= 1
            into = counts[row, left_sizes[at] :]
            for size in range(rest + 1):
                into[size] += partners[size]
    return counts


@_inlined
def draw_person(order: IntArray, step: int, uniform: float) -> int:
    """One step of a Fisher-Yates shuffle: the person who joins next."""
    other = step + int(uniform * (len(order) - step))
    order[step], order[other] = order[other], order[step]
    return order[step]


@compiled
def run_two_sided(win: FloatArray, lose: FloatArray, draws: FloatArray) -> FloatArray:
    """Mean score of the first 1, 2, ... people of random orderings, as (n_steps, n_lanes).

    `win` and `lose` are margins, (n_people, n_lanes); `draws` is uniform, (n_orderings, n_steps).
    """
    (n_people, n_lanes), (n_orderings, n_steps) = win.shape, draws.shape
    scores, order = np.zeros((n_steps, n_lanes)), np.zeros(n_people, np.int64)
    for person in range(n_people):
        order[person] = person
    half = 0.5 / n_orderings
    for ordering in range(n_orderings):
        won, lost = np.zeros(n_lanes), np.zeros(n_lanes)
        for step in range(n_steps):
            person = draw_person(order, step, draws[ordering, step])
            for lane in range(n_lanes):
                won[lane] += win[person, lane]
                lost[lane] += lose[person, lane]
                gained = (half if won[lane] > 0 else 0.0) + (0.0 if lost[lane] > 0 else half)
                scores[step, lane] += gained
    return scores


@compiled
def run_many_sided(
    options: IntArray, weights: FloatArray, n_sides: int, chance: FloatArray, draws: FloatArray
) -> FloatArray:
    """As `run_two_sided`, from options and weights of shape (n_people, n_lanes)."""
    (n_people, n_lanes), (n_orderings, n_steps) = options.shape, draws.shape
    scores, order = np.zeros((n_steps, n_lanes)), np.zeros(n_people, np.int64)
    for person in range(n_people):
        order[person] = person
    share = 1 / n_orderings
    for ordering in range(n_orderings):
        totals, tops = np.zeros((n_lanes, n_sides)), np.zeros(n_lanes)
        for step in range(n_steps):
            person = draw_person(order, step, draws[ordering, step])
            for lane in range(n_lanes):
                option = options[person, lane]
                totals[lane, option] += weights[person, lane]
                rival = tops[lane] = max(tops[lane], totals[lane, option] * (option > 0))
                wins, loses = rival < totals[lane, 0] * TIE, totals[lane, 0] < rival * TIE
                if wins | loses:
                    scores[step, lane] += share * wins
                else:
                    scores[step, lane] += share * team_score(totals[lane], n_sides, chance[lane])
    return scores


@_inlined
def _add_members(table: FloatArray, team: int, sums: FloatArray) -> None:
    """Sum the rows of a team's members. The first person is the highest bit of `team`."""
    for column in range(len(sums)):
        sums[column] = 0.0
    for person in range(len(table)):
        if team >> (len(table) - 1 - person) & 1:
            for column in range(len(sums)):
                sums[column] += table[person, column]


@_inlined
def _file_scores(
    scores: FloatArray, head: int, tail_sizes: IntArray, cursors: IntArray, out: FloatArray
) -> None:
    """Falling bit patterns are in lexical order, so each team takes the next place of its size."""
    head_size = 0
    while head:
        head_size, head = head_size + (head & 1), head >> 1
    for tail in range(len(scores) - 1, -1, -1):
        size = head_size + tail_sizes[tail]
        out[cursors[size]] += scores[tail]
        cursors[size] += 1
        scores[tail] = 0.0


@compiled
def join_two_sided(
    heads: FloatArray,
    tails: FloatArray,
    tail_sizes: IntArray,
    first: int,
    last: int,
    cursors: IntArray,
    out: FloatArray,
) -> None:
    """Add up the scores of all teams whose head, a subset of the first people, is first..last.

    `heads` holds those people's margins, (n_head_people, n_items * 2). `tails` holds the summed
    margins of every subset of the others, (n_items * 2, n_tails).
    """
    sums, scores = np.zeros(len(tails)), np.zeros(len(tail_sizes))
    for head in range(first, last - 1, -1):
        _add_members(heads, head, sums)
        for row in range(0, len(tails), 2):
            win, lose = -sums[row], -sums[row + 1]
            for tail in range(len(scores)):
                won, lost = tails[row, tail] > win, tails[row + 1, tail] > lose
                scores[tail] += (0.5 if won else 0.0) + (0.0 if lost else 0.5)
        _file_scores(scores, head, tail_sizes, cursors, out)


@compiled
def join_many_sided(
    heads: FloatArray,
    tails: FloatArray,
    tail_sizes: IntArray,
    first: int,
    last: int,
    cursors: IntArray,
    out: FloatArray,
    starts: IntArray,
    chance: float,
) -> None:
    """As `join_two_sided`, from weights per option; `starts` bounds each item's options."""
    n_tails = len(tail_sizes)
    sums, scores = np.zeros(len(tails)), np.zeros(n_tails)
    tops, tied = np.zeros(n_tails), np.zeros(n_tails)
    for head in range(first, last - 1, -1):
        _add_members(heads, head, sums)
        for item in range(len(starts) - 1):
            right = starts[item]
            for tail in range(n_tails):
                tops[tail] = tied[tail] = 0.0
            for row in range(right, starts[item + 1]):
                base = sums[row]
                for tail in range(n_tails):
                    tops[tail] = max(tops[tail], (base + tails[row, tail]) * TIE)
            for row in range(right, starts[item + 1]):
                base = sums[row]
                for tail in range(n_tails):
                    tied[tail] += 1.0 if base + tails[row, tail] >= tops[tail] else 0.0
            base = sums[right]
            for tail in range(n_tails):
                among = 1.0 if base + tails[right, tail] >= tops[tail] else 0.0
                scores[tail] += among / tied[tail] if tops[tail] > 0 else chance
        _file_scores(scores, head, tail_sizes, cursors, out)
