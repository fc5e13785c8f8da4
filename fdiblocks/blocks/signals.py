"""Blocks that play, hold or compute a signal."""

from collections.abc import Callable, Sequence
from typing import Any, Unpack

from numpy.typing import ArrayLike

from ..core.errors import warn
from ..logs.playback import Playback
from ..model.formula import Formula
from ..model.hold import Hold
from ..model.profiles import TIME_TOLERANCE
from ._adapters import FunctionBlock, SampledBlock, SourceBlock
from ._arguments import BlockArgs, ClockLike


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


class HOLD_S(SampledBlock):
    """Samples `u` at each tick and holds it as `y`.

    At a tick bdsim's ZOH still shows the previous sample, so an observer that reads u behind it is
    one sample late. An observer may read u before or behind this block.
    """

    nin = 1
    nout = 1
    inlabels = ("u",)
    outlabels = ("y",)

    def __init__(
        self, clock: ClockLike, initial: ArrayLike = 0.0, **blockargs: Unpack[BlockArgs]
    ) -> None:
        """
        :param clock: when to sample
        :param initial: the output before the first tick, such as a model's u0; defaults to 0
        """
        super().__init__(clock, Hold, {"initial": initial}, **blockargs)


class FORMULA(FunctionBlock):
    """A stateless function of its inputs, such as a control law. Its arguments name the ports.

    Unlike bdsim's FUNCTION it does not send `run_batch` back to bdsim. In return the function must
    work along the last axis, as in `lambda y: np.sin(y[..., :1])`, since a batch calls it with a
    row for each run.
    """

    nin = 1
    nout = 1

    def __init__(
        self,
        function: Callable[..., Any],
        outputs: Sequence[str] | str = "out",
        **blockargs: Unpack[BlockArgs],
    ) -> None:
        """
        :param function: takes an array for each input, and returns an array or a tuple of them
        :param outputs: the names of the output ports; defaults to out
        """
        super().__init__(Formula, {"function": function, "outputs": outputs}, **blockargs)
