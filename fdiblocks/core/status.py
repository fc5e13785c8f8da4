"""The verdicts that decoders and monitors give."""

from enum import IntEnum

import numpy as np

from .checks import Array


class Status(IntEnum):
    """What a decoder's `status` output means."""

    HEALTHY = 0
    """No alarm."""
    ISOLATED = 1
    """The alarms have one explanation: a fault, or several at once if those are allowed."""
    AMBIGUOUS = 2
    """They have several, whose faults are all suspects."""
    UNKNOWN = 3
    """They match no listed fault."""
    NO_DATA = -1
    """A monitor had no values to test, which is no evidence of health."""


def status_of(explanations: Array, alarmed: Array) -> Array:
    """The status, from the number of explanations and whether there is anything to explain."""
    named = np.minimum(explanations, Status.AMBIGUOUS)
    return np.where(explanations > 0, named, float(Status.UNKNOWN)) * alarmed
