"""From the trials table to the tables on behaviour."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from covote.behaviour import levels, trust
from covote.behaviour.conditions import compare_conditions
from covote.behaviour.levels import has, humans
from covote.behaviour.metacognition import DETECTION_MEASURES, detection_table, type2_roc
from covote.behaviour.people import describe_people, scored
from covote.behaviour.screening import screen
from covote.behaviour.settings import BehaviourSettings
from covote.errors import Unavailable
from covote.settings import check_seed
from covote.stats.over_people import summarise
from covote.trials.reading import from_argument

_CORRECTNESS = pd.CategoricalDtype(["wrong", "right"])


@dataclass
class Behaviour:
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    skipped: dict[str, str] = field(default_factory=dict)  # analysis -> why it did not run
    sources: dict[str, str] = field(default_factory=dict)  # what difficulty and blocks came from


def evaluate_people(
    trials: pd.DataFrame, misses_as_errors: bool = False, blocks: int = 6
) -> pd.DataFrame:
    """Each person's accuracy, metacognition and trust, with the columns of `people.csv`.

    `trials` comes from `read_trials`, or is a DataFrame that it would accept. The other arguments
    are keys of a study file's `[behaviour]` section.
    """
    given = _read("evaluate_people", trials, misses_as_errors=misses_as_errors, blocks=blocks)
    return measure_behaviour(*given).tables["people"]


def evaluate_trust(
    trials: pd.DataFrame, misses_as_errors: bool = False, blocks: int = 6, seed: int = 0
) -> pd.DataFrame:
    """What people did with an agent's advice, with intervals over people, as in `trust.csv`."""
    check_seed(seed)
    given = _read("evaluate_trust", trials, misses_as_errors=misses_as_errors, blocks=blocks)
    found = measure_behaviour(*given, seed=seed)
    if "trust" in found.skipped:
        raise Unavailable("Trust cannot be measured.", found.skipped["trust"])
    return found.tables["trust"]


def find_exclusions(
    trials: pd.DataFrame, criteria: Iterable[str] | bool = True, misses_as_errors: bool = False
) -> pd.DataFrame:
    """Who and what the screening of Fernandez-Vargas et al. (2021) excludes, as `exclusions.csv`.

    The criteria are `accuracy`, `ratings` and `zero-ratings`; by default all three.
    """
    given = _read("find_exclusions", trials, screen=criteria, misses_as_errors=misses_as_errors)
    return screen(*given)[1]


def _read(function: str, trials: object, **given: Any) -> tuple[pd.DataFrame, BehaviourSettings]:
    settings = BehaviourSettings.parse(given, f"An argument of {function}")
    return from_argument(trials, function), settings


def measure_behaviour(
    trials: pd.DataFrame,
    settings: BehaviourSettings,
    estimates: pd.DataFrame | None = None,
    seed: int = 0,
) -> Behaviour:
    """Every table that the columns allow. `estimates` holds further measures, a row per trial."""
    found, correct = Behaviour(), scored(trials, settings.misses_as_errors)
    people = humans(trials)
    ratings = levels.rating_levels(trials) if has(trials, "confidence") else None
    _people(found, trials, ratings, settings)
    measures = pd.concat(
        [correct.rename("accuracy"), trials.filter(["rt", "confidence"]), estimates], axis=1
    )
    conditions = {"correctness": correct.map({0: "wrong", 1: "right"}).astype(_CORRECTNESS)}
    if ratings is None:
        found.skipped["metacognition"] = "It needs ratings (the column confidence)."
    else:
        conditions["rating"] = ratings
        found.tables["type2_roc"] = roc = type2_roc(trials["person"], correct, ratings)
        curves = roc[roc["person"].isin(people["person"].unique())].groupby("rating", sort=False)
        found.tables["type2_roc_summary"] = curves.mean(numeric_only=True).reset_index()
    try:
        conditions["difficulty"], found.sources["difficulty"] = levels.difficulty_levels(people)
    except Unavailable as reason:
        found.skipped["difficulty"] = reason.sentence
    conditions["block"], found.sources["block"] = levels.block_levels(people, settings.blocks)
    try:
        columns = trust.trust_columns(people)
    except Unavailable as reason:
        found.skipped["trust"] = reason.sentence
    else:
        conditions["reaction"] = columns["reaction"]
        measures = measures.join(
            _trust(found, people, columns, conditions["block"], settings, seed)
        )
    found.tables |= compare_conditions(people["person"], measures.loc[people.index], conditions)
    return found


def _people(
    found: Behaviour, trials: pd.DataFrame, ratings: pd.Series | None, settings: BehaviourSettings
) -> None:
    people = describe_people(trials, settings.misses_as_errors)
    found.tables["metacognition"] = by_task = detection_table(trials, ratings)
    people = people.join(by_task.groupby("person")[DETECTION_MEASURES].mean(), on="person")
    values = (
        humans(people)
        .drop(columns=["person", "kind", "trials", "misses"])
        .dropna(axis=1, how="all")
    )
    summary = summarise(values).assign(
        median=values.median(), misses_as_errors=settings.misses_as_errors
    )
    found.tables |= {"people": people, "people_summary": summary.reset_index(names="measure")}


def _trust(
    found: Behaviour,
    trials: pd.DataFrame,
    columns: pd.DataFrame,
    blocks: pd.Series,
    settings: BehaviourSettings,
    seed: int,
) -> pd.DataFrame:
    """Add the tables on trust, and give its measures per trial."""
    by_block = trust.trust_by_block(trials, columns, blocks)
    by_person = trust.trust_by_person(trials, columns, by_block, settings.misses_as_errors)
    counted = by_person.astype(dict.fromkeys(trust.REACTIONS, "Int64"))
    found.tables |= {
        "people": found.tables["people"].join(counted, on="person"),
        "trust": trust.summarise_trust(by_person, by_block, seed),
        "trust_blocks": by_block,
    }
    accuracies = trust.accuracies(trials, columns, settings.misses_as_errors)
    return pd.concat(
        [
            accuracies.filter(["final_accuracy", "advice_accuracy"]),
            columns[["trusting", "model_trust"]],
            trials.filter(["trust"]).add_prefix("reported_"),
        ],
        axis=1,
    )
