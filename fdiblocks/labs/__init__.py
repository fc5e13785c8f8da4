"""What the lab notebooks import: ways to run a diagram, and a module of checks for each lab."""

from .bench import ready, simulate, slider
from .feedback import NotYet, plain
from .hidden import unpack

__all__ = ["NotYet", "plain", "ready", "simulate", "slider", "unpack"]
