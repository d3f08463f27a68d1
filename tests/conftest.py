import functools
import gc
import os
import sys
from pathlib import Path

import pytest
from hypothesis import settings

# The tests fill the cores already, so spare threads would only spin while they wait for one, and
# spare processes would import everything again. Tests of threads and of `jobs` ask for their own.
os.environ["OMP_NUM_THREADS"] = "1"  # NumPy and PyTorch read it when they are first imported
os.environ["LOKY_MAX_CPU_COUNT"] = "1"
gc.set_threshold(20_000)  # as in the command line

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The folder of real data, which is not part of the project."""
    beside = Path(__file__).parents[2] / "shared" / "data"
    folder = Path(os.environ.get("COVOTE_TEST_DATA", beside))
    if not folder.is_dir():
        pytest.skip("no real data: set COVOTE_TEST_DATA")
    return folder


@pytest.fixture(scope="session", autouse=True)
def _own_cache(tmp_path_factory):
    """Tests never touch the user's cache."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("COVOTE_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(scope="module", autouse=True)
def _quick_collections():
    """The collector need not walk the libraries again and again."""
    gc.collect()
    gc.freeze()


@pytest.fixture
def no_team_science(monkeypatch):
    """Runs skip team time, team confidence and members, on which no other table depends."""
    from covote.study.analysis_result import AnalysisResult

    monkeypatch.setattr("covote.study.analysing.analyse_team_science", lambda *_: AnalysisResult())


@pytest.fixture
def one_condition(monkeypatch):
    """Runs compare behaviour by rating, which the report needs, and by nothing else."""
    from covote.behaviour.conditions import compare_conditions

    def by_rating(person, measures, conditions):
        kept = {name: levels for name, levels in conditions.items() if name == "rating"}
        return compare_conditions(person, measures, kept)

    monkeypatch.setattr("covote.behaviour.evaluation.compare_conditions", by_rating)


@pytest.fixture
def blank_figures(monkeypatch):
    """Runs plot each figure of the report, but Matplotlib neither lays it out nor renders it."""
    from matplotlib.figure import Figure

    from covote.report.blocks import figures_in

    def plot_only(parts, simulated, workers):
        figures = [figure for part in parts for figure in figures_in(part.blocks)]
        for figure in figures:
            figure.draw(Figure(layout="constrained"), *figure.data)
        return {figure.name: "<svg/>" for figure in figures}

    monkeypatch.setattr("covote.study.publishing.draw_figures", plot_only)


@pytest.fixture(scope="session")
def simulated(tmp_path_factory):
    """Gives the study file of a small simulated study. Copy its folder before changing it."""
    from covote.simulate.settings import Simulation
    from covote.simulate.writing import write_study

    @functools.cache
    def study(**settings):
        small = {"people": 4, "trials": 80, "channels": 8, "rate": 128}
        return write_study(tmp_path_factory.mktemp("simulated"), Simulation(**small | settings))

    return study


@pytest.fixture(scope="session")
def run():
    """`covote.run` in this process. Its warnings are in the results, and do not fail the test."""
    import covote
    from covote import notes

    def run(study, out=None, **options):
        with notes.collect():
            return covote.run(study, out, **{"jobs": 1} | options)

    return run


@pytest.fixture
def command(capsys, monkeypatch, tmp_path):
    """Run the command line in an empty folder. Gives its exit code, stdout and stderr."""
    from covote.cli import main

    def command(*arguments):
        monkeypatch.setattr(sys, "argv", ["covote", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code or 0, *capsys.readouterr()

    monkeypatch.chdir(tmp_path)
    return command


@pytest.fixture
def feature_study(tmp_path):
    """Write a study of three feature columns, two of which tell right from wrong."""
    import numpy as np
    import pandas as pd

    def write(extra="", change=None, people=4, items=60, decode="", effect=1.0):
        random = np.random.default_rng(0)
        truth = np.tile(random.integers(2, size=items), people)
        right = random.random(people * items) < 0.75
        table = pd.DataFrame(
            {
                "person": np.repeat([f"p{n}" for n in range(people)], items),
                "item": np.tile(np.arange(items), people),
                "truth": truth,
                "choice": np.where(right, truth, 1 - truth),
                "rt": np.exp(random.normal(-0.3 * right, 0.3)).round(3),
                "confidence": np.clip(random.normal(2 + right).round(), 1, 4),
                "ern": random.normal(1.2 * effect * right),
                "pe": random.normal(-effect * right),
                "p3": random.normal(size=len(right)),
            }
        )
        (change(table) if change else table).to_csv(tmp_path / "trials.csv", index=False)
        text = f'[trials]\nfiles = "trials.csv"\n[decode]\nfeatures = ["ern", "pe", "p3"]\n{decode}'
        (tmp_path / "study.toml").write_text(f"{text}\n{extra}", encoding="utf-8")
        return tmp_path / "study.toml"

    return write
