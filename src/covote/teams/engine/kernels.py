"""The engine's compiled loops. They release the GIL, so plain threads run them side by side.

With weights, option 0 is the right one, and a miss is a vote of weight zero for it. With support,
the arrays are those of `GradedSupport.of`. The loops avoid NumPy's array functions, which would
multiply the time to compile them. They also avoid branches where they can, as by `a | b` for
`a or b`: who wins is too random for the processor to guess.

The kernels share one file because Numba notices a change only in a function's own file.
"""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numba
import numpy as np

from covote.arrays import FloatArray, IntArray
from covote.teams.decisions import TIE
from covote.teams.support import TIE_GAP
from covote.teams.votes import RIGHT

Job = TypeVar("Job")
Result = TypeVar("Result")

N_THREADS: int = numba.config.NUMBA_NUM_THREADS
compiled = numba.njit(nogil=True, cache=True, error_model="numpy")
inlined = numba.njit(inline="always", error_model="numpy")


def in_threads(function: Callable[[Job], Result], jobs: Sequence[Job]) -> list[Result]:
    """Each job's result, in the jobs' order."""
    if len(jobs) < 2 or N_THREADS < 2:
        return [function(job) for job in jobs]
    executor = ThreadPoolExecutor(N_THREADS)
    try:
        return list(executor.map(function, jobs))
    finally:
        executor.shutdown(cancel_futures=True)  # or Ctrl-C would wait for every job


def margins(options: IntArray, weights: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Each two-sided vote's margin to win, and its margin to lose.

    A team wins if `TIE * right - wrong > 0`, where those are the summed weights of the two sides,
    and loses if `TIE * wrong - right > 0`. Otherwise it ties. A margin is one vote's term in such a
    sum, so a team can be judged by adding up its members' margins.
    """
    is_right = options == RIGHT
    to_win = np.where(is_right, TIE, -1.0) * weights
    to_lose = np.where(is_right, -1.0, TIE) * weights
    return to_win, to_lose


@inlined
def team_score(totals: FloatArray, n_sides: int, chance: float) -> float:
    """The score of a team with these summed weights per side."""
    top = totals[RIGHT]
    for side in range(1, n_sides):
        top = max(top, totals[side])
    if top == 0:
        return chance
    n_tied = 0
    for side in range(n_sides):
        n_tied += totals[side] >= top * TIE
    return (totals[RIGHT] >= top * TIE) / n_tied


@inlined
def support_score(totals: FloatArray, truth: int) -> float:
    """The score of a team with this summed support per option."""
    top = totals[0]
    for option in range(1, len(totals)):
        top = max(top, totals[option])
    if truth < 0 or totals[truth] < top - TIE_GAP:
        return 0.0
    n_tied = 0
    for option in range(len(totals)):
        n_tied += totals[option] >= top - TIE_GAP
    return 1 / n_tied


# Walking: one team after another.


@compiled
def walk_teams(
    options: IntArray,
    weights: FloatArray,
    n_sides: IntArray,
    chance: FloatArray,
    size: int,
    by_team: FloatArray,
) -> FloatArray:
    """Each team trial's score, summed over all teams of one size.

    `options` and `weights` are (n_team_trials, n_people). Unless `by_team` is empty, each team's
    scores are also added to it, in lexical order.

    The walk is depth-first: it adds people until the team is full, then swaps the last for the next
    person. Neighbouring teams share most members, and so most of their sums.
    """
    n_team_trials, n_people = options.shape
    by_team_trial = np.zeros(n_team_trials)
    totals = np.zeros(n_people + 1)  # per side
    members = np.zeros(size, np.int64)
    total_before = np.zeros(size)  # per member: their side's total before they joined
    for row in range(n_team_trials):
        place = person = team = 0  # `person` is the next to try in that place of the team
        summed = 0.0
        while True:
            if person + size - place <= n_people:  # enough people are left to fill the team
                members[place] = person
                total_before[place] = totals[options[row, person]]
                totals[options[row, person]] += weights[row, person]
                if place + 1 < size:
                    place += 1
                    person += 1
                    continue
                score = team_score(totals, n_sides[row], chance[row])
                summed += score
                if len(by_team):
                    by_team[team] += score
                    team += 1
            elif place == 0:
                break
            else:
                place -= 1
                person = members[place]
            # The person leaves again. Subtracting their weight would leave rounding behind.
            totals[options[row, person]] = total_before[place]
            person += 1
        by_team_trial[row] = summed
    return by_team_trial


@compiled
def walk_support(votes: FloatArray, prior: FloatArray, truth: IntArray, size: int) -> FloatArray:
    """As `walk_teams`, for support."""
    n_team_trials, n_people, n_options = votes.shape
    by_team_trial = np.zeros(n_team_trials)
    totals = np.zeros((size + 1, n_options))  # with so many members in
    members = np.zeros(size, np.int64)
    for row in range(n_team_trials):
        for option in range(n_options):
            totals[0, option] = prior[row, option]
        place = person = 0
        while True:
            if person + size - place <= n_people:
                members[place] = person
                for option in range(n_options):
                    totals[place + 1, option] = totals[place, option] + votes[row, person, option]
                if place + 1 < size:
                    place += 1
                else:
                    by_team_trial[row] += support_score(totals[size], truth[row])
            elif place == 0:
                break
            else:
                place -= 1
                person = members[place]
            person += 1
    return by_team_trial


# Halves: counting the teams that win without visiting them.


@compiled
def _sorted_sums(values: FloatArray, sums: FloatArray, sizes: IntArray) -> None:
    """Fill in the `sums` of all subsets of the values, ascending, and those subsets' `sizes`.

    Each value doubles the list: every sum so far appears without it and with it. Both copies are
    sorted already, so they are merged, from the back so as to overwrite nothing still needed.
    """
    sums[0] = 0.0
    sizes[0] = 0
    n_filled = 1
    for value in values:
        without = added = n_filled - 1  # the largest sum of each copy that is not yet placed
        n_filled *= 2
        for place in range(n_filled - 1, -1, -1):
            if added < 0 or (without >= 0 and sums[without] > sums[added] + value):
                sums[place] = sums[without]
                sizes[place] = sizes[without]
                without -= 1
            else:
                sums[place] = sums[added] + value
                sizes[place] = sizes[added] + 1
                added -= 1


@compiled
def count_positive(values: FloatArray, start: FloatArray) -> FloatArray:
    """Per row and subset size from 0: how many subsets bring the row's `start` to above zero.

    A subset is one from the left half of the values joined to a partner from the right half
    (Horowitz and Sahni, 1974). As the left sum rises, partners are only ever gained, so one pass
    through each half's sorted sums counts them all.
    """
    n_rows, n_values = values.shape
    n_left = n_values // 2
    n_right = n_values - n_left
    left_sums = np.zeros(1 << n_left)
    left_sizes = np.zeros(1 << n_left, np.int64)
    right_sums = np.zeros(1 << n_right)
    right_sizes = np.zeros(1 << n_right, np.int64)
    counts = np.zeros((n_rows, n_values + 1))
    for row in range(n_rows):
        _sorted_sums(values[row, :n_left], left_sums, left_sizes)
        _sorted_sums(values[row, n_left:], right_sums, right_sizes)
        n_partners = np.zeros(n_right + 1)  # by their size
        right = len(right_sums) - 1  # the largest right sum that is no partner yet
        for left in range(len(left_sums)):
            while right >= 0 and right_sums[right] > -left_sums[left] - start[row]:
                n_partners[right_sizes[right]] += 1
                right -= 1
            by_partner_size = counts[row, left_sizes[left] :]
            for size in range(n_right + 1):
                by_partner_size[size] += n_partners[size]
    return counts


# Sampling: people join in random order. A lane is one team trial under one rule. Lanes are the
# inner loop, so that the processor can work on several at once.


@inlined
def draw_person(order: IntArray, step: int, uniform: float) -> int:
    """One step of a Fisher-Yates shuffle: the person who joins next."""
    other = step + int(uniform * (len(order) - step))
    order[step], order[other] = order[other], order[step]
    return order[step]


@compiled
def sample_two_sided(
    to_win: FloatArray,
    to_lose: FloatArray,
    win_start: FloatArray,
    lose_start: FloatArray,
    draws: FloatArray,
) -> FloatArray:
    """The mean score of the first 1, 2, ... people of random orderings, (n_steps, n_lanes).

    The margins are (n_people, n_lanes), and each lane's sums of them begin at its starts. `draws`
    is uniform from 0 to 1, (n_orderings, n_steps).
    """
    n_people, n_lanes = to_win.shape
    n_orderings, n_steps = draws.shape
    scores = np.zeros((n_steps, n_lanes))
    order = np.zeros(n_people, np.int64)
    for person in range(n_people):
        order[person] = person
    half = 0.5 / n_orderings  # a team gets one half for winning, and one for not losing
    for ordering in range(n_orderings):
        win_sum = win_start.copy()
        lose_sum = lose_start.copy()
        for step in range(n_steps):
            person = draw_person(order, step, draws[ordering, step])
            for lane in range(n_lanes):
                win_sum[lane] += to_win[person, lane]
                lose_sum[lane] += to_lose[person, lane]
                for_winning = half if win_sum[lane] > 0 else 0.0
                for_not_losing = 0.0 if lose_sum[lane] > 0 else half
                scores[step, lane] += for_winning + for_not_losing
    return scores


@compiled
def sample_many_sided(
    options: IntArray, weights: FloatArray, n_sides: int, chance: FloatArray, draws: FloatArray
) -> FloatArray:
    """As `sample_two_sided`, from options and weights of shape (n_people, n_lanes)."""
    n_people, n_lanes = options.shape
    n_orderings, n_steps = draws.shape
    scores = np.zeros((n_steps, n_lanes))
    order = np.zeros(n_people, np.int64)
    for person in range(n_people):
        order[person] = person
    share = 1 / n_orderings
    for ordering in range(n_orderings):
        totals = np.zeros((n_lanes, n_sides))
        top_wrong = np.zeros(n_lanes)
        for step in range(n_steps):
            person = draw_person(order, step, draws[ordering, step])
            for lane in range(n_lanes):
                option = options[person, lane]
                totals[lane, option] += weights[person, lane]
                rival = max(top_wrong[lane], totals[lane, option] * (option > RIGHT))
                top_wrong[lane] = rival
                wins = rival < totals[lane, RIGHT] * TIE
                loses = totals[lane, RIGHT] < rival * TIE
                if wins | loses:
                    scores[step, lane] += share * wins
                else:  # only a tie needs a look at every side
                    scores[step, lane] += share * team_score(totals[lane], n_sides, chance[lane])
    return scores


@compiled
def sample_support(
    votes: FloatArray, prior: FloatArray, truth: IntArray, draws: FloatArray
) -> FloatArray:
    """As `sample_two_sided`, from support with a row per lane."""
    n_lanes, n_people, n_options = votes.shape
    n_orderings, n_steps = draws.shape
    scores = np.zeros((n_steps, n_lanes))
    order = np.zeros(n_people, np.int64)
    for person in range(n_people):
        order[person] = person
    totals = np.zeros(n_options)
    for ordering in range(n_orderings):
        for step in range(n_steps):
            draw_person(order, step, draws[ordering, step])
        for lane in range(n_lanes):
            for option in range(n_options):
                totals[option] = prior[lane, option]
            for step in range(n_steps):
                for option in range(n_options):
                    totals[option] += votes[lane, order[step], option]
                scores[step, lane] += support_score(totals, truth[lane]) / n_orderings
    return scores


# Joining: every team of every size, as a head joined to a tail. See `enumeration.py`.


@inlined
def _sum_head(table: FloatArray, head: int, sums: FloatArray) -> None:
    """Fill `sums` with the summed rows of the people whose bits are set in `head`."""
    for column in range(len(sums)):
        sums[column] = 0.0
    for person in range(len(table)):
        if head >> (len(table) - 1 - person) & 1:
            for column in range(len(sums)):
                sums[column] += table[person, column]


@inlined
def _store_scores(
    scores: FloatArray, head: int, tail_sizes: IntArray, next_place: IntArray, out: FloatArray
) -> None:
    """Move one head's `scores`, one per tail, to their teams' places in `out`.

    Falling bit patterns are in lexical order, so each team takes the next place of its size.
    """
    head_size = 0
    while head:
        head_size += head & 1
        head >>= 1
    for tail in range(len(scores) - 1, -1, -1):
        size = head_size + tail_sizes[tail]
        out[next_place[size]] += scores[tail]
        next_place[size] += 1
        scores[tail] = 0.0


@compiled
def join_two_sided(
    head_table: FloatArray,
    tail_sums: FloatArray,
    tail_sizes: IntArray,
    first: int,
    last: int,
    next_place: IntArray,
    out: FloatArray,
) -> None:
    """Add to `out` the scores of all teams whose head is from `first` down to `last`.

    Each item has two sums, of the margins to win and to lose. `head_table` holds the first people's
    terms of those, (n_head_people, n_sums), and `tail_sums` every tail's sums, (n_sums, n_tails).
    `next_place` is where in `out` the next team of each size belongs, and is moved on.
    """
    head_sums = np.zeros(len(tail_sums))
    scores = np.zeros(len(tail_sizes))
    for head in range(first, last - 1, -1):
        _sum_head(head_table, head, head_sums)
        for row in range(0, len(tail_sums), 2):
            needed_to_win = -head_sums[row]
            needed_to_lose = -head_sums[row + 1]
            for tail in range(len(scores)):
                wins = tail_sums[row, tail] > needed_to_win
                loses = tail_sums[row + 1, tail] > needed_to_lose
                scores[tail] += (0.5 if wins else 0.0) + (0.0 if loses else 0.5)
        _store_scores(scores, head, tail_sizes, next_place, out)


@compiled
def join_many_sided(
    head_table: FloatArray,
    tail_sums: FloatArray,
    tail_sizes: IntArray,
    first: int,
    last: int,
    next_place: IntArray,
    out: FloatArray,
    item_starts: IntArray,
    chance: float,
) -> None:
    """As `join_two_sided`, where each item has a sum of weights per side.

    An item's sums run from its entry in `item_starts` to the next, the right side first. This is
    `team_score` turned inside out, so that tails are the inner loop.
    """
    n_tails = len(tail_sizes)
    head_sums = np.zeros(len(tail_sums))
    scores = np.zeros(n_tails)
    needed = np.zeros(n_tails)  # the weight with which a side ties with the leader
    n_tied = np.zeros(n_tails)
    for head in range(first, last - 1, -1):
        _sum_head(head_table, head, head_sums)
        for item in range(len(item_starts) - 1):
            right = item_starts[item]
            for tail in range(n_tails):
                needed[tail] = n_tied[tail] = 0.0
            for side in range(right, item_starts[item + 1]):
                of_head = head_sums[side]
                for tail in range(n_tails):
                    needed[tail] = max(needed[tail], (of_head + tail_sums[side, tail]) * TIE)
            for side in range(right, item_starts[item + 1]):
                of_head = head_sums[side]
                for tail in range(n_tails):
                    n_tied[tail] += 1.0 if of_head + tail_sums[side, tail] >= needed[tail] else 0.0
            of_head = head_sums[right]
            for tail in range(n_tails):
                right_leads = 1.0 if of_head + tail_sums[right, tail] >= needed[tail] else 0.0
                scores[tail] += right_leads / n_tied[tail] if needed[tail] > 0 else chance
        _store_scores(scores, head, tail_sizes, next_place, out)
