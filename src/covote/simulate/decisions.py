"""Choices, response times and ratings from a diffusion to a bound.

Evidence goes on accumulating after the choice, and confidence follows it and the time taken
(Ratcliff, 1978; Pleskac and Busemeyer, 2010; Kiani, Corthell and Shadlen, 2014).
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit

from covote.arrays import FloatArray
from covote.simulate.advice import advise, agent_trials, reconsider
from covote.simulate.seeds import stream
from covote.simulate.settings import Simulation

OPTIONS = ("left", "right")
RATINGS = (1, 4)  # the ends of the scale
DEADLINE = 2.5  # seconds
FEEDBACK_DELAY = (1.1, 1.4)  # seconds after the response, or after the deadline
LOG_COLUMNS = ("block", "item", "truth", "choice", "rt", "confidence", "onset")
ADVICE_COLUMNS = ("advice", "advice_confidence", "final_choice", "trust")

_BLOCK_TRIALS = 50
_PAUSE = (0.8, 1.2)  # seconds from feedback to the next stimulus
_LEAD_IN = 3.0  # seconds before the first stimulus
_LAPSE_RATE = 0.01  # no answer is given
_SLIP_RATE = 0.02  # the hand presses the other key than was decided on
_NOTICED = 0.8  # of slips
_PLANTED_ERROR = 1.3  # added to the error signal of every error, at an effect of 2 or more
_STEP = 0.005  # seconds
# A walk in steps overshoots, as if its bounds lay this much further out (Siegmund, 1985).
_OVERSHOOT = 0.5826 * _STEP**0.5
_AFTERTHOUGHT = 0.35  # seconds of evidence that arrive after the choice
_MONITORING = 0.6  # seconds of further evidence, which the error signal has and the rating has not


@dataclass(frozen=True)
class Habits:
    """What sets one person apart, in every task."""

    skill: float  # drift per unit of an item's evidence
    bound: float  # the evidence at which they answer
    delay: float  # seconds of perceiving and moving
    rating_noise: float
    rating_criteria: FloatArray  # the certainties at which the rating goes up by one

    @classmethod
    def draw(cls, rng: np.random.Generator) -> "Habits":
        lowest, highest = RATINGS
        steps = np.linspace(-1, 1, highest - lowest)
        return cls(
            skill=rng.lognormal(0, 0.22),
            bound=0.78 * rng.lognormal(0, 0.1),
            delay=rng.uniform(0.32, 0.48),
            rating_noise=rng.uniform(0.5, 1.2),
            rating_criteria=rng.normal(-0.15, 0.4) + steps * rng.uniform(0.7, 1.3),
        )


def simulate_trials(simulation: Simulation) -> pd.DataFrame:
    """The trials table of everyone, in seconds, with the ground truth beside it.

    `true_p_correct` is the probability that this trial ends in the right answer, and
    `difficulty` (0 to 1) is shared by all who see the item. `certainty` and `error_signal`, roughly
    in standard units, drive the EEG. `feedback_onset` is on the recording's clock, like `onset`.
    With agents, who come last, there is a column `kind`.
    """
    items_by_task = [_draw_items(simulation, task) for task in range(1, simulation.tasks + 1)]
    parts = []
    for number in range(1, simulation.people + 1):
        person = f"{number:02}"
        habits = Habits.draw(stream(simulation.seed, "habits", person))
        for items in items_by_task:
            parts.append(_person_trials(simulation, person, habits, items))
    for number in range(1, simulation.agents + 1):
        agent = f"agent{number}"
        for items in items_by_task:
            rng = stream(simulation.seed, "agent", agent, items["task"].iloc[0])
            trials = agent_trials(items.drop(columns="evidence"), OPTIONS, rng)
            parts.append(trials.assign(person=agent))
    return pd.concat(parts, ignore_index=True).fillna({"kind": "human"})


def _person_trials(
    simulation: Simulation, person: str, habits: Habits, items: pd.DataFrame
) -> pd.DataFrame:
    """One person's trials of one task."""
    task = items["task"].iloc[0]
    rng = stream(simulation.seed, "decisions", person, task)
    trials = pd.concat([items.drop(columns="evidence"), _decide(items, habits, rng)], axis=1)
    trials.insert(0, "person", person)
    # Past 1, the effect is a test signal: it marks every error, as no brain can.
    planted = _PLANTED_ERROR * np.clip(simulation.effect - 1, 0, 1)
    trials["error_signal"] += planted * (1 - trials["correct"])
    if simulation.advice:
        advice = advise(items, OPTIONS, stream(simulation.seed, "advice", task))  # alike for all
        trials = reconsider(trials.join(advice), stream(simulation.seed, "trust", person, task))
    return _schedule(trials, rng)


def _draw_items(simulation: Simulation, task: int) -> pd.DataFrame:
    """One task's items in the order shown. Negative `evidence` misleads everyone alike."""
    rng = stream(simulation.seed, "items", task)
    n = simulation.trials
    order = np.arange(n)
    difficulty = rng.permutation((order + 0.5) / n)
    strength = (1.95 - 1.8 * difficulty) * rng.lognormal(0, 0.06)
    return pd.DataFrame(
        {
            "task": str(task),
            "session": (order * simulation.sessions // n + 1).astype(str),
            "block": order // _BLOCK_TRIALS + 1,
            "item": [f"item{(task - 1) * n + number + 1:04}" for number in order],
            "truth": np.take(OPTIONS, rng.permutation(order % 2)),
            "difficulty": difficulty,
            "evidence": strength + rng.normal(0, 0.65, n),
        }
    )


def _decide(items: pd.DataFrame, habits: Habits, rng: np.random.Generator) -> pd.DataFrame:
    """One person's answers to items that have a `truth` and an `evidence` for it."""
    n = len(items)
    drift = habits.skill * items["evidence"].to_numpy() + rng.normal(0, 0.7, n)
    side, duration = _diffuse(drift, habits.bound, rng)
    rt = np.round(duration + habits.delay + rng.uniform(-0.05, 0.05, n), 3)
    answered = (rt <= DEADLINE) & (rng.random(n) > _LAPSE_RATE)
    slipped = rng.random(n) < _SLIP_RATE
    noticed = slipped & (rng.random(n) < _NOTICED)

    # People are sure when further evidence supports their choice, and when it came fast.
    support = _further_evidence(side * drift, _AFTERTHOUGHT, rng)
    certainty = 1.2 * (support - 0.3) - 0.45 * np.log(duration / 0.4)
    certainty = np.where(noticed, -1 - np.abs(certainty), certainty)
    felt = certainty + rng.normal(0, habits.rating_noise, n)
    rating = min(RATINGS) + np.digitize(felt, habits.rating_criteria)

    # The brain knows of a slip that it noticed, and of weak evidence; it never knows the truth.
    later_support = _further_evidence(side * drift, _MONITORING, rng)
    error_signal = 2.0 * noticed - 0.4 * certainty - 0.45 * later_support + rng.normal(0.2, 0.4, n)

    correct = np.where(slipped, -side, side) > 0
    wrong_option = np.where(items["truth"] == OPTIONS[0], OPTIONS[1], OPTIONS[0])
    answers = pd.DataFrame(
        {
            "choice": np.where(correct, items["truth"], wrong_option),
            "correct": correct.astype(float),
            "rt": rt,
            "confidence": rating.astype(float),
            "certainty": certainty,
            "error_signal": error_signal,
        },
        index=items.index,
    )
    answers.loc[~answered] = np.nan
    decides_right = expit(2 * drift * (habits.bound + _OVERSHOOT))  # the diffusion's exact chance
    return answers.assign(true_p_correct=_SLIP_RATE + (1 - 2 * _SLIP_RATE) * decides_right)


def _further_evidence(drift: FloatArray, seconds: float, rng: np.random.Generator) -> FloatArray:
    """How far a diffusion with that drift moves in that time."""
    return drift * seconds + rng.normal(0, seconds**0.5, len(drift))


def _diffuse(
    drift: FloatArray, bound: float, rng: np.random.Generator
) -> tuple[FloatArray, FloatArray]:
    """The bound reached (1 is right, -1 wrong) and the seconds taken; the deadline if none was."""
    noise = rng.standard_normal((len(drift), round(DEADLINE / _STEP)), dtype=np.float32)
    paths = np.cumsum(noise * _STEP**0.5 + (drift[:, None] * _STEP).astype(np.float32), axis=1)
    ended = np.abs(paths) >= bound
    ended[:, -1] = True
    last_step = ended.argmax(axis=1)
    end = paths[np.arange(len(drift)), last_step]
    return np.where(end > 0, 1, -1), (last_step + 1) * _STEP


def _schedule(trials: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """The trials with `onset` and `feedback_onset`, in seconds. Each session has its own clock."""
    delay = rng.uniform(*FEEDBACK_DELAY, len(trials)).round(3)
    until_feedback = trials["rt"].fillna(DEADLINE) + delay
    length = until_feedback + rng.uniform(*_PAUSE, len(trials))
    onset = (_LEAD_IN + length.groupby(trials["session"]).cumsum() - length).round(3)
    return trials.assign(onset=onset, feedback_onset=(onset + until_feedback).round(3))
