"""From residuals to alarms, and from alarms to a verdict."""

from .adaptive import AdaptiveThreshold
from .chi_square import ChiSquare
from .cusum import Cusum
from .decision.decoding import Decoder, Status
from .decision.likelihood_ranking import LikelihoodRanking
from .decision.smallest_residual import SmallestResidual
from .exponential_average import ExponentialAverage
from .glr import Glr
from .moving_average import MovingAverage
from .prediction import predict_detection
from .rms import Rms
from .sprt import Sprt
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
    "LikelihoodRanking",
    "Limits",
    "MovingAverage",
    "Rms",
    "SmallestResidual",
    "Sprt",
    "Status",
    "Threshold",
    "VarianceCusum",
    "Whiteness",
    "healthy_limits",
    "predict_detection",
]
