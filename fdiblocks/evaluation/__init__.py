"""From residuals to alarms, and from alarms to a verdict."""

from ..core.status import Status
from .adaptive import AdaptiveThreshold
from .chi_square import ChiSquare
from .cusum import Cusum
from .decision.decoding import Decoder
from .decision.likelihood_ranking import LikelihoodRanking
from .decision.smallest_residual import SmallestResidual
from .exponential_average import ExponentialAverage
from .glr import Glr
from .latch import Latch
from .moving_average import MovingAverage
from .prediction import predict_detection
from .rms import Rms
from .sprt import Sprt
from .stuck import Stuck
from .thresholds import Limits, Threshold, healthy_limits
from .variance_cusum import VarianceCusum
from .whiteness import Whiteness

__all__ = [
    "AdaptiveThreshold",
    "ChiSquare",
    "Cusum",
    "Decoder",
    "ExponentialAverage",
    "Glr",
    "Latch",
    "LikelihoodRanking",
    "Limits",
    "MovingAverage",
    "Rms",
    "SmallestResidual",
    "Sprt",
    "Status",
    "Stuck",
    "Threshold",
    "VarianceCusum",
    "Whiteness",
    "healthy_limits",
    "predict_detection",
]
