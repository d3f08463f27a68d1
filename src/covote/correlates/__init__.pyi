from .erps import compare_erps
from .saliency import activation_pattern, perturbation_maps

__all__ = ["activation_pattern", "compare_erps", "perturbation_maps"]
