"""Models and estimators from recorded data."""

from ..logs.log import Log, read_log
from .errors_in_variables import errors_in_variables
from .fuzzy import takagi_sugeno
from .identified import identify
from .networks import fault_classifier, mlp_estimator, rbf_estimator
from .recursive import recursive_least_squares

__all__ = [
    "Log",
    "errors_in_variables",
    "fault_classifier",
    "identify",
    "mlp_estimator",
    "rbf_estimator",
    "read_log",
    "recursive_least_squares",
    "takagi_sugeno",
]
