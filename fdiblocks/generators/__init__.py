"""Residual generators: filters of u and y whose output is zero while the plant is healthy."""

from .banks import Bank
from .base import ResidualGenerator
from .estimation import fault_estimator
from .extended_kalman_filter import ekf
from .kalman_filter import kalman
from .luenberger_observer import luenberger
from .model_detection import model_bank
from .nullspace_filter import nullspace
from .optimal import optimal_filter, optimal_parity
from .parity_relations import parity
from .schemes import dedicated_bank, generalized_bank
from .structured import structured_bank
from .unknown_input_observer import uio
from .unscented_kalman_filter import ukf

__all__ = [
    "Bank",
    "ResidualGenerator",
    "dedicated_bank",
    "ekf",
    "fault_estimator",
    "generalized_bank",
    "kalman",
    "luenberger",
    "model_bank",
    "nullspace",
    "optimal_filter",
    "optimal_parity",
    "parity",
    "structured_bank",
    "uio",
    "ukf",
]
