"""A source that plays a log."""

from typing import Any, Unpack

from ..core.errors import warn
from ..logs.playback import Playback
from ..model.profiles import TIME_TOLERANCE
from ._adapters import SourceBlock
from ._arguments import BlockArgs


class REPLAY(SourceBlock):
    """Plays a log as `u` and `y`. A log without inputs has no port `u`.

    Row k reaches a block on `bd.clock(log.dt)` at tick k + 1, so its residuals are those of
    `.residuals(u, y)`. A run of `duration` seconds plays every row.
    """

    nin = 0
    nout = 2
    outlabels = ("u", "y")
    component: Playback

    def __init__(
        self,
        u: Any,
        y: Any = None,
        dt: float | None = None,
        *,
        missing: str = "refuse",
        between: str = "hold",
        **blockargs: Unpack[BlockArgs],
    ) -> None:
        """
        :param u: a Log; or the inputs, of shape (samples, channels), or None if there are none
        :param y: the outputs, unless u is a Log
        :param dt: the period in seconds, unless u is a Log
        :param missing: "refuse" a gap, "hold" the last value, or pass on "nan"; defaults to refuse
        :param between: what is shown between two rows: "hold" or "linear"; defaults to hold
        """
        arguments = {"u": u, "y": y, "dt": dt, "missing": missing, "between": between}
        super().__init__(Playback, arguments, **blockargs)

    @property
    def duration(self) -> float:
        """The time of the last row, in seconds."""
        return self.component.duration

    def compile(self) -> None:
        super().compile()
        dt, rows = self.component.dt, len(self.component.rows)
        periods = [clock.T for clock in self.bd.clocklist]
        if periods and all(abs(period - dt) * rows > TIME_TOLERANCE for period in periods):
            warn(
                f"{self.name} has a row every {dt!r} s, but no clock has that period, so sampled "
                "blocks may skip or repeat rows. Use bd.clock(log.dt), or give read_log a dt."
            )
