"""Decode decision confidence, and weight a team's votes by it.

The names in `__all__`, and those of `covote.decoders`, are the public interface. They are imported
on first use, so that `import covote` stays quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from covote.errors import CovoteError, CovoteWarning, InputError, MissingExtraError

if TYPE_CHECKING:
    from covote.behaviour.evaluation import evaluate_people, evaluate_trust, find_exclusions
    from covote.eeg.epochs import read_epochs
    from covote.study.fmri import fmri_contrast
    from covote.study.predicting import predict
    from covote.study.running import run
    from covote.study.training import train
    from covote.teams.evaluation import evaluate_teams
    from covote.teams.every_team import every_team
    from covote.teams.science import team_table
    from covote.trials.reading import read_trials

__version__ = "0.1.0"
__all__ = [
    "CovoteError",
    "CovoteWarning",
    "InputError",
    "MissingExtraError",
    "evaluate_people",
    "evaluate_teams",
    "evaluate_trust",
    "every_team",
    "find_exclusions",
    "fmri_contrast",
    "predict",
    "read_epochs",
    "read_trials",
    "run",
    "team_table",
    "train",
]

_HOMES = {
    "evaluate_people": "behaviour.evaluation",
    "evaluate_teams": "teams.evaluation",
    "evaluate_trust": "behaviour.evaluation",
    "every_team": "teams.every_team",
    "find_exclusions": "behaviour.evaluation",
    "predict": "study.predicting",
    "fmri_contrast": "study.fmri",
    "read_epochs": "eeg.epochs",
    "read_trials": "trials.reading",
    "run": "study.running",
    "team_table": "teams.science",
    "train": "study.training",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'covote' has no attribute {name!r}")
    globals()[name] = getattr(import_module(f"covote.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
