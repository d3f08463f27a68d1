"""From the trials table to the tables on behaviour."""

from collections.abc import Iterable
from dataclasses import dataclass

import pandas as pd

from covote.behaviour import levels, trust
from covote.behaviour.conditions import compare_conditions
from covote.behaviour.levels import has, humans
from covote.behaviour.metacognition import DETECTION_MEASURES, detection_table, type2_roc
from covote.behaviour.people import correctness, describe_people
from covote.behaviour.screening import screen
from covote.behaviour.settings import BehaviourSettings
from covote.errors import Unavailable
from covote.settings import check_seed
from covote.stats.over_people import summarise
from covote.trials.reading import from_argument

_CORRECTNESS = pd.CategoricalDtype(["wrong", "right"])


@dataclass(frozen=True)
class Behaviour:
    tables: dict[str, pd.DataFrame]  # by the name of their CSV file
    skipped: dict[str, str]  # analysis -> why it did not run
    sources: dict[str, str]  # what difficulty and blocks came from


def evaluate_people(
    trials: pd.DataFrame, misses_as_errors: bool = False, blocks: int = 6
) -> pd.DataFrame:
    """Measure each person's accuracy, metacognition and trust in an agent.

    Parameters
    ----------
    trials : pandas.DataFrame
        One row per person and trial, as from `read_trials`, or a DataFrame that it would accept.
    misses_as_errors : bool, default False
        Count a trial without an answer as wrong, instead of leaving it out. In the type-2 AUC, a
        trial without a rating then ranks below the lowest rating. d′ and meta-d′ never use misses.
    blocks : int, default 6
        Into how many equal parts (2 to 100) each person's trials are cut, if no column ``block``,
        ``run`` or ``session`` divides them. Only ``trust_correlation`` depends on it.

    Returns
    -------
    pandas.DataFrame
        One row per person, as in ``people.csv``. What cannot be measured for someone is NaN.

        - ``person``, ``kind``, ``trials``, ``misses``, ``accuracy`` (0 to 1), and ``median_rt``
          (seconds).
        - ``type2_auc``: the chance that a right answer is rated higher than a wrong one.
        - ``d_prime``, ``criterion``: sensitivity and bias in a task with two options. A positive
          criterion favours the option that comes first alphabetically.
        - ``meta_d_prime``, ``m_ratio``: the d′ that the ratings imply, and that over d′. They need
          20 rated answers with an error among them, and a d′ of at least 0.2. These two and the
          two above are fitted to each task, then averaged.

        With ratings, these are added. All but the first read the scale's ends as 0 and 1.

        - ``mean_confidence``: the mean rating.
        - ``metacognitive_accuracy``: one minus the mean gap between rating and correctness.
        - ``confidence_delta``: the mean rating of right answers minus that of wrong ones.
        - ``calibration_offset``: the mean rating minus accuracy; above zero is overconfident.
        - ``calibration_error``: the mean gap between rating and accuracy, over tenths of the scale.

        With ``advice`` and ``final_choice``, each person's values of the measures of
        `evaluate_trust` are added. The three reactions are then counts of trials.

    Raises
    ------
    InputError
        If `trials` is not a usable table, or an argument is out of range.

    References
    ----------
    Maniscalco and Lau (2012) for meta-d′; Fernandez-Vargas et al. (2021) for metacognitive
    accuracy.

    Examples
    --------
    Both are right three times in four, but only Ann's ratings tell when.

    >>> import covote
    >>> import pandas as pd
    >>> trials = pd.DataFrame(
    ...     {
    ...         "person": ["ann"] * 4 + ["bo"] * 4,
    ...         "correct": [1, 1, 1, 0, 1, 1, 1, 0],
    ...         "confidence": [4, 3, 4, 1, 1, 2, 3, 2],
    ...     }
    ... )
    >>> covote.evaluate_people(trials)[["person", "accuracy", "type2_auc", "mean_confidence"]]
      person  accuracy  type2_auc  mean_confidence
    0    ann      0.75        1.0              3.0
    1     bo      0.75        0.5              2.0
    """
    given = {"misses_as_errors": misses_as_errors, "blocks": blocks}
    settings = BehaviourSettings.parse(given, "An argument of evaluate_people")
    trials = from_argument(trials, "evaluate_people")
    return measure_behaviour(trials, settings).tables["people"]


def evaluate_trust(
    trials: pd.DataFrame, misses_as_errors: bool = False, blocks: int = 6, seed: int = 0
) -> pd.DataFrame:
    """Measure what people did with an agent's advice, with intervals over people.

    On each trial a person chooses, sees the agent's advice, and makes a final choice.

    Parameters
    ----------
    trials : pandas.DataFrame
        One row per person and trial, as from `read_trials`, or a DataFrame that it would accept.
        It needs ``choice``, ``advice`` and ``final_choice``. The measures of accuracy and reliance
        need ``truth`` too, and those of reported trust need ``trust``, on every trial or once per
        block.
    misses_as_errors : bool, default False
        In the accuracies, count a missing first or final choice as wrong, instead of leaving it
        out.
    blocks : int, default 6
        Into how many equal parts (2 to 100) each person's trials are cut, if no column ``block``,
        ``run`` or ``session`` divides them. Only the two correlations depend on it.
    seed : int, default 0
        Seeds the resampling of people for the interval of ``pooled_trust_correlation``.

    Returns
    -------
    pandas.DataFrame
        One row per ``measure``, as in ``trust.csv``. ``mean`` is the mean over ``people``, and
        ``low`` and ``high`` its 95% t interval. ``trials`` counts each reaction over everyone.
        ``p`` is of a two-sided t test against zero, for ``advice_gain`` and ``trust_correlation``.
        The measures are:

        - ``agreeing``, ``complying``, ``distrusting``: the shares of trials on which both choices
          were the agent's, only the final one was, and the final one was not.
        - ``first_accuracy``, ``final_accuracy``, ``advice_gain`` (final minus first) and
          ``advice_accuracy``, over the trials with advice.
        - ``followed_when_right``: where the agent was right and the first choice wrong, the share
          that ended on the advice. ``resisted_when_wrong``: where it was the other way round, the
          share that did not. ``appropriate_reliance``: both kinds of trial together.
        - ``model_trust``: a running mean over five trials of 4 for ending on the advice and 1 for
          not. ``reported_trust``: the mean of ``trust``.
        - ``trust_correlation``: Spearman's correlation of those two over a person's blocks, of
          which it needs three. ``pooled_trust_correlation``: the same over everyone's blocks, with
          an interval from resampling people.

    Raises
    ------
    InputError
        If a needed column is absent, or advice or final choices are coded unlike the options.

    References
    ----------
    Valeriani et al. (2022), section 2.6.3.

    Examples
    --------
    >>> import covote
    >>> import pandas as pd
    >>> trials = pd.DataFrame(
    ...     {
    ...         "person": ["ann"] * 4 + ["bo"] * 4,
    ...         "truth": list("LRLR" + "LRLR"),
    ...         "choice": list("LLLL" + "LRRL"),
    ...         "advice": list("LRRR" + "LRRR"),
    ...         "final_choice": list("LRLR" + "LRRR"),
    ...     }
    ... )
    >>> trust = covote.evaluate_trust(trials).set_index("measure")
    >>> trust.loc[["agreeing", "complying", "distrusting", "advice_gain"], "mean"].tolist()
    [0.5, 0.375, 0.125, 0.375]
    """
    check_seed(seed)
    given = {"misses_as_errors": misses_as_errors, "blocks": blocks}
    settings = BehaviourSettings.parse(given, "An argument of evaluate_trust")
    trials = from_argument(trials, "evaluate_trust")
    behaviour = measure_behaviour(trials, settings, seed=seed)
    if "trust" in behaviour.skipped:
        raise Unavailable("Trust cannot be measured.", behaviour.skipped["trust"])
    return behaviour.tables["trust"]


def find_exclusions(
    trials: pd.DataFrame, criteria: Iterable[str] | bool = True, misses_as_errors: bool = False
) -> pd.DataFrame:
    """List the people and trials that screening would exclude. `trials` is left as it is.

    Screening looks at the very trials that are scored afterwards, so it flatters the results.
    Agents are never screened.

    Parameters
    ----------
    trials : pandas.DataFrame
        One row per person and trial, as from `read_trials`, or a DataFrame that it would accept.
    criteria : str, list of str or bool, default True
        ``True`` means all three, and ``False`` none. They are always applied in this order, each
        to what the earlier ones have left. Without ratings, the last two only give a warning.

        - ``"accuracy"``: people more than 2 standard deviations below the mean accuracy. Among
          fewer than six people, nobody can be.
        - ``"ratings"``: people whose ratings do not differ between right and wrong answers
          (two-sided rank-sum test, p > 0.05). Someone who cannot be tested stays.
        - ``"zero-ratings"``: trials rated 0, unless the scale starts below zero.
    misses_as_errors : bool, default False
        Count a trial without an answer as wrong, instead of leaving it out.

    Returns
    -------
    pandas.DataFrame
        One row per ``person`` and ``criterion`` that excludes something, as in ``exclusions.csv``.
        ``value`` is the person's accuracy or p value, and ``limit`` the bound that it crossed.
        ``trials`` counts the trials lost. For zero ratings, ``trial_numbers`` lists them as text,
        counted from 1 within the person.

    Raises
    ------
    InputError
        If `trials` is not a usable table, or a criterion is unknown.

    References
    ----------
    Fernandez-Vargas et al. (2021), section 2.2.

    Examples
    --------
    Ann is sure when she is right and unsure when she is wrong. Bo always gives the same rating.

    >>> import covote
    >>> import pandas as pd
    >>> trials = pd.DataFrame(
    ...     {
    ...         "person": ["ann"] * 20 + ["bo"] * 20,
    ...         "correct": [1, 1, 1, 0] * 10,
    ...         "confidence": [4, 3, 4, 1] * 5 + [2] * 20,
    ...     }
    ... )
    >>> covote.find_exclusions(trials)[["person", "criterion", "value", "limit", "trials"]]
      person criterion  value  limit  trials
    0     bo   ratings    1.0   0.05      20
    """
    given = {"screen": criteria, "misses_as_errors": misses_as_errors}
    settings = BehaviourSettings.parse(given, "An argument of find_exclusions")
    trials = from_argument(trials, "find_exclusions")
    _, exclusions = screen(trials, settings)
    return exclusions


def measure_behaviour(
    trials: pd.DataFrame,
    settings: BehaviourSettings,
    estimates: pd.DataFrame | None = None,
    seed: int = 0,
) -> Behaviour:
    """Every table that the columns allow. `estimates` holds further measures, a row per trial."""
    skipped = {}
    sources = {}
    human_trials = humans(trials)
    correct = correctness(trials, settings.misses_as_errors)
    ratings = levels.rating_levels(trials) if has(trials, "confidence") else None
    tables = _people_tables(trials, ratings, settings)

    # The analyses below add to these two. Each measure is then compared across each condition.
    measures = pd.concat(
        [correct.rename("accuracy"), trials.filter(["rt", "confidence"]), estimates], axis=1
    )
    conditions = {"correctness": correct.map({0: "wrong", 1: "right"}).astype(_CORRECTNESS)}

    if ratings is None:
        skipped["metacognition"] = "It needs ratings (the column confidence)."
    else:
        conditions["rating"] = ratings
        tables["type2_roc"] = type2_roc(trials["person"], correct, ratings)
        tables["type2_roc_summary"] = _mean_curve(tables["type2_roc"], human_trials["person"])

    try:
        conditions["difficulty"], sources["difficulty"] = levels.difficulty_levels(human_trials)
    except Unavailable as reason:
        skipped["difficulty"] = reason.sentence
    conditions["block"], sources["block"] = levels.block_levels(human_trials, settings.blocks)

    try:
        per_trial = trust.trust_columns(human_trials)
    except Unavailable as reason:
        skipped["trust"] = reason.sentence
    else:
        conditions["reaction"] = per_trial["reaction"]
        measures = measures.join(_trust_measures(human_trials, per_trial, settings))
        by_block = trust.trust_by_block(human_trials, per_trial, conditions["block"])
        by_person = trust.trust_by_person(
            human_trials, per_trial, by_block, settings.misses_as_errors
        )
        # Int64 keeps the counts whole although those who got no advice have none.
        whole_counts = by_person.astype(dict.fromkeys(trust.REACTIONS, "Int64"))
        tables["people"] = tables["people"].join(whole_counts, on="person")
        tables["trust"] = trust.summarise_trust(by_person, by_block, seed)
        tables["trust_blocks"] = by_block

    measures = measures.loc[human_trials.index]
    tables |= compare_conditions(human_trials["person"], measures, conditions)
    return Behaviour(tables, skipped, sources)


def _people_tables(
    trials: pd.DataFrame, ratings: pd.Series | None, settings: BehaviourSettings
) -> dict[str, pd.DataFrame]:
    """The tables `metacognition`, `people` (so far without trust) and `people_summary`."""
    by_task = detection_table(trials, ratings)
    detection = by_task.groupby("person")[DETECTION_MEASURES].mean()
    people = describe_people(trials, settings.misses_as_errors).join(detection, on="person")
    values = humans(people).drop(columns=["person", "kind", "trials", "misses"])
    values = values.dropna(axis=1, how="all")
    summary = summarise(values).assign(
        median=values.median(), misses_as_errors=settings.misses_as_errors
    )
    return {
        "metacognition": by_task,
        "people": people,
        "people_summary": summary.reset_index(names="measure"),
    }


def _mean_curve(roc: pd.DataFrame, people: pd.Series) -> pd.DataFrame:
    """The mean of those people's type-2 ROC curves, a row per rating."""
    curves = roc[roc["person"].isin(people.unique())]
    return curves.groupby("rating", sort=False).mean(numeric_only=True).reset_index()


def _trust_measures(
    trials: pd.DataFrame, per_trial: pd.DataFrame, settings: BehaviourSettings
) -> pd.DataFrame:
    """The measures of trust that are compared across conditions, a row per trial."""
    accuracies = trust.accuracies(trials, per_trial, settings.misses_as_errors)
    return pd.concat(
        [
            accuracies.filter(["final_accuracy", "advice_accuracy"]),
            per_trial[["trusting", "model_trust"]],
            trials.filter(["trust"]).add_prefix("reported_"),
        ],
        axis=1,
    )
