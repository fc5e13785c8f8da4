"""What turns a diagram script into a command with flags, tables, a figure and a report."""

from .study import Study
from .tolerance import Change

__all__ = ["Change", "Study"]
