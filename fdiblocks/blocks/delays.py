"""The transport delay, or dead time."""

from functools import partial
from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from ..core import checks
from ..model.transport import Conveyor, continuous_delay, sampled_delay
from ._arguments import BlockArgs, ClockLike, period_of
from ._assembly import SubsystemBlock
from ._base import Ports

_PORTS = ("u",), ("y",)


class _Delay(Ports):
    nin = 1
    nout = 1
    inlabels = ("u",)
    outlabels = ("y",)
    width_remedy = (
        "Give initial a value for each channel; a delay that closes a loop cannot find the "
        "width by itself."
    )

    def break_loop(self) -> bool:
        """Take the wire to have one channel, so that y is known before u is."""
        if np.ndim(self.initial) or not self.delay:
            return False
        self.set_param("initial", [self.initial])
        return True


class DELAY(_Delay, SubsystemBlock):
    """y(t) = u(t - delay). It can close a loop.

    It keeps the mean of u over each `resolution`, on a clock of its own. A step at a multiple of
    the resolution is exact, and any other is spread over one. What is faster is averaged out.
    """

    sampled_part = Conveyor

    def __init__(
        self,
        delay: float,
        *,
        initial: ArrayLike = 0.0,
        resolution: float | None = None,
        **blockargs: Unpack[BlockArgs],
    ) -> None:
        """
        :param delay: in seconds
        :param initial: the output until the delay has passed; defaults to 0
        :param resolution: in seconds, a whole part of the delay; by default a twentieth
        """
        if resolution is None:
            resolution = float(np.abs(checks.numbers("delay", delay)).max()) / 20 or 1.0
        dt = checks.positive("resolution", resolution)
        arguments = {"delay": delay, "initial": initial}
        super().__init__(None, partial(continuous_delay, dt), arguments, _PORTS, dt, **blockargs)


class DELAY_S(_Delay, SubsystemBlock):
    """y[k] = u[k - n], for a delay of n whole periods. It can close a loop."""

    def __init__(
        self,
        clock: ClockLike,
        delay: float,
        *,
        initial: ArrayLike = 0.0,
        **blockargs: Unpack[BlockArgs],
    ) -> None:
        """
        :param clock: when to sample
        :param delay: in seconds, a whole number of periods
        :param initial: the output until the delay has passed; defaults to 0
        """
        arguments = {"delay": delay, "initial": initial}
        build = partial(sampled_delay, period_of(clock))
        super().__init__(clock, build, arguments, _PORTS, **blockargs)
