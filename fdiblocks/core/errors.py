"""The library's error and warning."""

import inspect
import warnings


class DesignError(ValueError):
    """What was asked for cannot be designed. The message gives the cause and a remedy."""


class FDIWarning(UserWarning):
    """The result is usable, but not quite what was asked for."""


def warn(message: str) -> None:
    """Give an FDIWarning that points at the user's own line."""
    frame, level = inspect.currentframe(), 1
    inside = "fdiblocks", "bdsim", "functools"
    while frame and frame.f_globals.get("__name__", "").split(".")[0] in inside:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, FDIWarning, stacklevel=level)
