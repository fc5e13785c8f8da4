"""From residuals to alarms, and from alarms to a verdict."""

from .adaptive import AdaptiveThreshold
from .averages import ExponentialAverage, MovingAverage
from .decision.decoding import Decoder, Status
from .decision.ranking import LikelihoodRanking, SmallestResidual
from .energy import ChiSquare, Rms
from .likelihood_ratio import Glr
from .prediction import predict_detection
from .sequential import Cusum, Sprt, VarianceCusum
from .thresholds import Limits, Threshold, healthy_limits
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
