from .behaviour.evaluation import evaluate_people, evaluate_trust, find_exclusions
from .eeg.reading import read_epochs
from .errors import CovoteError, CovoteWarning, InputError, MissingExtraError
from .study.deciding import decide
from .study.fmri_contrast import fmri_contrast
from .study.predicting import predict
from .study.running import run
from .study.training import train
from .teams.evaluation import evaluate_teams
from .teams.every_team import every_team
from .teams.science.tables import team_table
from .trials.reading import read_trials

__version__: str
__all__ = [
    "CovoteError",
    "CovoteWarning",
    "InputError",
    "MissingExtraError",
    "decide",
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
