"""Residual generators, tests and decision as one object, from one call."""

from .design.design import design_monitor
from .diagnosis.diagnosis import Diagnosis, Event
from .monitor import Monitor

__all__ = ["Diagnosis", "Event", "Monitor", "design_monitor"]
