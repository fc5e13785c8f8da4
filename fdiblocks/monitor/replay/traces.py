"""What the three stages made of a whole record."""

from typing import NamedTuple

from ...core.checks import Array


class Traces(NamedTuple):
    """Time is the last axis."""

    r: Array
    """The residual that detects."""
    lost: Array
    missing: Array
    """Whether the sample lacked a value."""
    level: Array
    alarm: Array
    age: Array
    """The samples since the event opened; 0 outside one."""
    found: Array
    """A row for each fault's being a suspect, and the status last."""
    scale: Array | None = None
    """The largest noise scale, if the monitor adapts."""
