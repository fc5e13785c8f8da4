"""Residual generators, tests and decision as one object, from one call."""

from typing import TYPE_CHECKING

from .diagnosis.diagnosis import Diagnosis, Event
from .monitor import Monitor

__all__ = ["Diagnosis", "Event", "Monitor", "design_monitor"]

if TYPE_CHECKING:
    from .design.design import design_monitor
else:

    def __getattr__(name: str) -> object:
        """Designing needs SciPy and most of the library, and running a saved monitor does not."""
        if name != "design_monitor":
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from .design.design import design_monitor

        return design_monitor

    def __dir__() -> list[str]:
        return [*globals(), "design_monitor"]
