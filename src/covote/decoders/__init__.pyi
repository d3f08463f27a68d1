from .auto import Auto
from .baselines import RtAlone, TrainingMean
from .catalogue import make_decoder
from .de_svm import DeSvm
from .deep4 import Deep4
from .erp_ann import ErpAnn
from .graph import Asgc, Sgc
from .pca_lars import PcaLars
from .rlda import Rlda
from .xdawn_svm import XdawnSvm

__all__ = [
    "Asgc",
    "Auto",
    "DeSvm",
    "Deep4",
    "ErpAnn",
    "PcaLars",
    "Rlda",
    "RtAlone",
    "Sgc",
    "TrainingMean",
    "XdawnSvm",
    "make_decoder",
]
