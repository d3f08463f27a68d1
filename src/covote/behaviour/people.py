"""The table of people."""

import numpy as np
import pandas as pd

from covote.behaviour.confidence import auc


def describe_people(trials: pd.DataFrame) -> pd.DataFrame:
    """`people.csv`. Accuracy and type-2 AUC are over the answered trials."""
    rows = []
    for person, own in trials.groupby("person", sort=False):
        answered = own[own["correct"].notna()]
        rated = answered.dropna(subset="confidence") if "confidence" in own else None
        rows.append(
            {
                "person": person,
                "trials": len(own),
                "misses": len(own) - len(answered),
                "accuracy": answered["correct"].mean(),
                "type2_auc": np.nan
                if rated is None
                else auc(rated["confidence"].to_numpy(), rated["correct"].to_numpy()),
                "kind": own["kind"].iloc[0],
                "median_rt": answered["rt"].dropna().median() if "rt" in own else np.nan,
            }
        )
    return pd.DataFrame(rows)
