# For editors and type checkers only. Python takes the names from the table in catalogue.py, so a
# new decoder needs no line here; with one, editors complete its settings too.
from typing import Any

from .auto import Auto as Auto
from .baselines import RtAlone as RtAlone
from .baselines import TrainingMean as TrainingMean
from .catalogue import make_decoder as make_decoder
from .de_svm import DeSvm as DeSvm
from .deep4 import Deep4 as Deep4
from .erp_ann import ErpAnn as ErpAnn
from .graph import Asgc as Asgc
from .graph import Sgc as Sgc
from .pca_lars import PcaLars as PcaLars
from .rlda import Rlda as Rlda
from .xdawn_svm import XdawnSvm as XdawnSvm

def __getattr__(name: str) -> Any: ...
