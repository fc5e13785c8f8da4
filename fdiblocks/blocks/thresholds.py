"""Fixed and adaptive thresholds, and the test for a stuck sensor."""

from typing import Unpack

from numpy.typing import ArrayLike

from ..evaluation import AdaptiveThreshold
from ..evaluation.alarms import Persistence
from ..evaluation.calibration.noise import NoiseSource
from ..evaluation.stuck import Stuck
from ..evaluation.thresholds import Limits, Threshold
from ..evaluation.windows import Groups
from ._adapters import FunctionBlock, SampledBlock
from ._arguments import BlockArgs, ClockLike
from ._base import Ports
from ._evaluation import given, timed
from ._limit_units import warn_of_limit_units


class _ThresholdPorts(Ports):
    nin = 1
    nout = 2
    inlabels = ("r",)
    outlabels = ("alarm", "statistic")


class THRESHOLD(_ThresholdPorts, FunctionBlock):
    """`alarm` is 1 for each channel of `r`, or each member of a bank, that leaves its limits.

    With `noise` or `healthy`, the limit and the statistic are in healthy deviations.
    """

    def __init__(
        self,
        limit: ArrayLike | Limits | None = None,
        *,
        false_alarm: float | None = None,
        noise: NoiseSource | None = None,
        healthy: ArrayLike | None = None,
        groups: Groups | None = None,
        **blockargs: Unpack[BlockArgs],
    ) -> None:
        """
        :param limit: a bound on |r|: one, or one for each channel or member; or fdi.Limits
        :param false_alarm: the share of healthy samples with any alarm
        :param noise: the generator or bank that makes r, or a covariance
        :param healthy: a record of r without faults
        :param groups: a bank, or its members' sizes, for one alarm a member
        """
        arguments = given(locals())
        if remembered := {"mean_time", "persistence", "hysteresis", "latch"} & set(blockargs):
            raise ValueError(
                f"{remembered.pop()} needs a memory and so a clock. Use THRESHOLD_S, which takes "
                "continuous residuals too."
            )
        super().__init__(Threshold, arguments, **blockargs)
        warn_of_limit_units(self)


class THRESHOLD_S(_ThresholdPorts, SampledBlock):
    """`alarm` is 1 for each channel of `r`, or each member of a bank, that leaves its limits.

    It is THRESHOLD at the ticks of a clock, with persistence, hysteresis and latching. With
    `noise` or `healthy`, the limit and the statistic are in healthy deviations.
    """

    def __init__(
        self,
        clock: ClockLike,
        limit: ArrayLike | Limits | None = None,
        *,
        false_alarm: float | None = None,
        mean_time: float | None = None,
        noise: NoiseSource | None = None,
        healthy: ArrayLike | None = None,
        groups: Groups | None = None,
        persistence: Persistence = 1,
        hysteresis: float = 0.0,
        latch: bool = False,
        **blockargs: Unpack[BlockArgs],
    ) -> None:
        """
        :param clock: when to look at r
        :param limit: a bound on |r|: one, or one for each channel or member; or fdi.Limits
        :param false_alarm: the share of healthy samples with any alarm
        :param mean_time: the mean seconds between false alarms
        :param noise: the generator or bank that makes r, or a covariance
        :param healthy: a record of r without faults
        :param groups: a bank, or its members' sizes, for one alarm a member
        :param persistence: m samples in a row, or (m, n) for m of the last n; defaults to 1
        :param hysteresis: the share below the limit at which an alarm ends; defaults to 0
        :param latch: keep an alarm on once it is raised; defaults to False
        """
        super().__init__(clock, timed(Threshold, clock), given(locals()), **blockargs)
        warn_of_limit_units(self)


class ADAPTIVETHRESHOLD_S(SampledBlock):
    """A threshold that widens with the input `u`. `bound` is where it now stands.

    See fdi.AdaptiveThreshold.
    """

    nin = 2
    nout = 3
    inlabels = ("r", "u")
    outlabels = ("alarm", "statistic", "bound")

    def __init__(
        self,
        clock: ClockLike,
        gain: ArrayLike = 0.0,
        *,
        change_gain: ArrayLike = 0.0,
        memory: float = 10.0,
        u0: ArrayLike | None = None,
        healthy_u: ArrayLike | None = None,
        limit: ArrayLike | None = None,
        false_alarm: float | None = None,
        mean_time: float | None = None,
        noise: NoiseSource | None = None,
        healthy: ArrayLike | None = None,
        groups: Groups | None = None,
        persistence: Persistence = 1,
        hysteresis: float = 0.0,
        latch: bool = False,
        **blockargs: Unpack[BlockArgs],
    ) -> None:
        """
        :param clock: when to look at r
        :param gain: the share of widening for each unit of |u - u0|; defaults to 0
        :param change_gain: the same for each unit by which u changes; defaults to 0
        :param memory: the samples in which the widening fades to 1 / e; defaults to 10
        :param u0: the input at which the model is right
        :param healthy_u: the input that went with healthy
        :param limit: a bound on the statistic, in place of a rate
        :param false_alarm: the share of healthy samples with any alarm
        :param mean_time: the mean seconds between false alarms
        :param noise: the generator or bank that makes r, or a covariance
        :param healthy: a record of r without faults
        :param groups: a bank, or its members' sizes, for one alarm a member
        :param persistence: m samples in a row, or (m, n) for m of the last n; defaults to 1
        :param hysteresis: the share below the limit at which an alarm ends; defaults to 0
        :param latch: keep an alarm on once it is raised; defaults to False
        """
        super().__init__(clock, timed(AdaptiveThreshold, clock), given(locals()), **blockargs)
        warn_of_limit_units(self)


class STUCK_S(SampledBlock):
    """An alarm for each reading in `y` that has stopped moving. See fdi.Stuck."""

    nin = 1
    nout = 2
    inlabels = ("y",)
    outlabels = ("alarm", "statistic")

    def __init__(
        self,
        clock: ClockLike,
        samples: int = 3,
        tolerance: ArrayLike = 0.0,
        **blockargs: Unpack[BlockArgs],
    ) -> None:
        """
        :param clock: when to look at y; no faster than the sensor gives new readings
        :param samples: how many equal readings in a row raise the alarm; defaults to 3
        :param tolerance: readings within this of the first count as equal; defaults to 0
        """
        super().__init__(clock, Stuck, {"samples": samples, "tolerance": tolerance}, **blockargs)
