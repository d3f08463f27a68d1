"""The scripted agent as an adviser and as a team member, and what people do with its advice."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from scipy.special import expit

from covote.behaviour.agent import scripted_agent

_MEMORY = 0.9  # the share of a person's impression of the agent that outlasts a trial
_AGENT_ACCURACY = 0.73  # over all blocks
_TRUST_CRITERIA = (-0.9, 0.0, 0.9)  # between the ratings 1 to 4


def advise(items: pd.DataFrame, options: tuple[str, ...], rng: np.random.Generator) -> pd.DataFrame:
    """The agent's `advice` and `advice_confidence`, a row per item."""
    return scripted_agent(items["truth"].tolist(), items["block"].tolist(), options, rng)


def agent_trials(
    items: pd.DataFrame, options: tuple[str, ...], rng: np.random.Generator
) -> pd.DataFrame:
    """An agent's own answers and ratings. It has no response time and no EEG."""
    answers = advise(items, options, rng).set_axis(["choice", "confidence"], axis=1)
    correct = (answers["choice"] == items["truth"]).astype(float)
    return items.join(answers).assign(kind="agent", correct=correct)


def reconsider(trials: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """One person's `final_choice` and `trust` rating, after the advice in `trials`.

    `true_trust`, roughly in standard units, follows the agent's record up to the trial before.
    `distrust` drives the EEG: it is high when trust is low and when the advice is turned down.
    """
    n = len(trials)
    surprise = (trials["advice"] == trials["truth"]).to_numpy() - _AGENT_ACCURACY
    record = lfilter([0, 1 - _MEMORY], [1, -_MEMORY], surprise)  # a fading mean of earlier trials
    trust = rng.normal(0, 0.4) + 6 * record + rng.normal(0, 0.3, n)
    # People follow an agent that they trust and that seems sure, unless they are sure themselves.
    log_odds = 1.3 * trust + 0.6 * (trials["advice_confidence"] - 2.5) - trials["certainty"] - 0.4
    follows = trials["choice"].isna() | (rng.random(n) < expit(log_odds))
    final = trials["choice"].mask(follows, trials["advice"])
    turned_down = (final != trials["advice"]).astype(float)
    return trials.assign(
        final_choice=final,
        trust=1 + np.digitize(trust + rng.normal(0, 0.3, n), _TRUST_CRITERIA),
        true_trust=trust,
        distrust=turned_down - 0.6 * trust,
    )
