import numpy as np
import pandas as pd
import pytest

import covote
from covote import notes


@pytest.fixture(autouse=True)
def said():
    """The notes and warnings so far, which would otherwise fail the test."""
    with notes.collect() as collected:
        yield collected


@pytest.fixture(scope="session")
def observers():
    """Make trials of observers with a known d' and M-ratio, by Maniscalco and Lau's own model."""

    def make(people=1, trials=400, d=1.5, m_ratio=1.0, c=0.0, seed=0):
        from scipy.stats import norm

        rng = np.random.default_rng(seed)
        truth = np.tile(np.arange(trials) % 2, people)
        choice = (rng.normal((truth - 0.5) * d) > c).astype(int)
        # The evidence behind the rating: normal around `centre`, and on the side of the choice.
        centre = (2 * choice - 1) * m_ratio * ((truth - 0.5) * d - c)
        distance = centre + norm.isf(rng.random(len(truth)) * norm.cdf(centre))
        return pd.DataFrame(
            {
                "person": np.repeat([f"p{number}" for number in range(people)], trials),
                "item": np.tile(np.arange(trials), people),
                "truth": truth,
                "choice": choice,
                "confidence": 1 + np.digitize(distance, [0.4, 0.9, 1.5]),
            }
        )

    return make


@pytest.fixture
def run(tmp_path):
    """Run a study of one table, with its report."""

    def run_table(table, settings="", report=True):
        table.to_csv(tmp_path / "log.csv", index=False)
        study = tmp_path / "study.toml"
        study.write_text(f'[trials]\nfiles = "log.csv"\n{settings}', encoding="utf-8")
        return covote.run(
            study, tmp_path / "out" if report else None, cache=tmp_path / "cache", jobs=1
        )

    return run_table
