"""A monitor as one block, or as its three stages."""

from functools import partial
from typing import Unpack

import numpy as np

from ..core.component import Component
from ..core.previous import Previous
from ..monitor import Monitor
from ._adapters import SampledBlock
from ._arguments import BlockArgs, ClockLike
from ._assembly import Parts, SubsystemBlock, period_of


class MONITOR_S(SampledBlock):
    """Runs a Monitor, with the results that `monitor.run` gives for the same samples.

    `alarm` is 0 or 1, and `suspects` is 1 for each fault that is not ruled out. `status` is as in
    fdi.Status, `statistic` is the largest test statistic over its limit, and `missing` is 1 for a
    sample with a NaN. A plant without inputs has no port `u`.
    """

    nin = 2
    nout = 5
    inlabels = ("u", "y")
    outlabels = ("alarm", "suspects", "status", "statistic", "missing")

    def __init__(self, clock: ClockLike, monitor: Monitor, **blockargs: Unpack[BlockArgs]) -> None:
        """
        :param clock: its period must be the monitor's
        :param monitor: from fdi.design_monitor or fdi.Monitor.load
        """
        build = partial(_checked, period_of(clock))
        super().__init__(clock, build, {"monitor": monitor}, **blockargs)


class MONITORRESIDUALS_S(SubsystemBlock):
    """A monitor's first stage: residuals `r` that are unit white noise on a healthy plant.

    `lost` counts each residual's channels that a gap has left unknown, and `missing` is 1 for a
    sample with a NaN. On a nonlinear or uncertain plant it has a third input, `phase`, for the
    decision's output of that name, by which it stops learning during a fault.
    """

    nin = 2
    nout = 3
    inlabels = ("u", "y")
    outlabels = ("r", "lost", "missing")

    def __init__(self, clock: ClockLike, monitor: Monitor, **blockargs: Unpack[BlockArgs]) -> None:
        """
        :param clock: its period must be the monitor's
        :param monitor: from fdi.design_monitor or fdi.Monitor.load
        """
        build = partial(_with_phase, period_of(clock), "residuals")
        ports = (*self.inlabels, "phase"), self.outlabels
        super().__init__(clock, build, {"monitor": monitor}, ports, **blockargs)


class MONITORTESTS_S(SubsystemBlock):
    """A monitor's second stage: chi-square tests on each residual in `r`.

    `level` is each residual's largest statistic over its limit, and `confirmed` is 1 where that is
    beyond what healthy data ever reach. A monitor that adapts has a third input, `phase`.
    """

    nin = 2
    nout = 2
    inlabels = ("r", "lost")
    outlabels = ("level", "confirmed")

    def __init__(self, clock: ClockLike, monitor: Monitor, **blockargs: Unpack[BlockArgs]) -> None:
        """
        :param clock: its period must be the monitor's
        :param monitor: from fdi.design_monitor or fdi.Monitor.load
        """
        build = partial(_with_phase, period_of(clock), "tests")
        ports = (*self.inlabels, "phase"), self.outlabels
        super().__init__(clock, build, {"monitor": monitor}, ports, **blockargs)


class MONITORDECISION_S(SampledBlock):
    """A monitor's third stage: from the tests to an alarm and its suspects, as in MONITOR_S.

    `phase` is 0 while all is calm, 1 in doubt, 2 in an event, and 3 if no one fault explains it.
    """

    nin = 4
    nout = 5
    inlabels = ("level", "confirmed", "lost", "missing")
    outlabels = ("alarm", "suspects", "status", "statistic", "phase")

    def __init__(self, clock: ClockLike, monitor: Monitor, **blockargs: Unpack[BlockArgs]) -> None:
        """
        :param clock: its period must be the monitor's
        :param monitor: from fdi.design_monitor or fdi.Monitor.load
        """
        build = partial(_stage, period_of(clock), "decision")
        super().__init__(clock, build, {"monitor": monitor}, **blockargs)


def _with_phase(dt: float, name: str, monitor: Monitor) -> Parts:
    parts = {name: _stage(dt, name, monitor)}
    if "last_phase" in parts[name].inputs:
        parts["delay"] = Previous("phase", np.zeros(1))
    return parts


def _stage(dt: float, name: str, monitor: Monitor) -> Component:
    return _checked(dt, monitor).stages[name]


def _checked(dt: float, monitor: Monitor) -> Monitor:
    if not isinstance(monitor, Monitor):
        raise ValueError(
            f"monitor must be a Monitor, not {type(monitor).__name__}. Make one with "
            "fdi.design_monitor(model)."
        )
    if abs(dt / monitor.dt - 1) > 1e-9:
        raise ValueError(
            f"The monitor's period is {monitor.dt:g} s, but the clock's is {dt:g} s. Use a clock "
            "of the monitor's period, or design it for the clock's."
        )
    return monitor
