"""Tests on an average of the residual, or of its square."""

from typing import Any, Unpack

from numpy.typing import ArrayLike

from ..evaluation import ExponentialAverage, MovingAverage, Rms
from ..evaluation.alarms import Persistence
from ..evaluation.calibration.noise import NoiseSource
from ..evaluation.continuous import (
    ContinuousAverage,
    ContinuousRms,
    exponential_filter,
    window_filter,
)
from ..evaluation.windows import Groups
from ..generators.banks import Generators
from ._adapters import ContinuousBlock, SampledBlock
from ._arguments import BlockArgs, ClockLike
from ._base import Ports
from ._evaluation import given, timed
from ._limit_units import warn_of_limit_units


class _AveragePorts(Ports):
    nin = 1
    nout = 3
    inlabels = ("r",)
    outlabels = ("alarm", "statistic", "average")


class MOVINGAVERAGE(_AveragePorts, ContinuousBlock):
    """A threshold on the mean over a window, whose delay is a Pade approximation of order 8."""

    def __init__(
        self,
        window: float,
        *,
        limit: ArrayLike | None = None,
        false_alarm: float | None = None,
        noise: Generators | None = None,
        groups: Groups | None = None,
        **blockargs: Unpack[BlockArgs],
    ) -> None:
        """
        :param window: the seconds to average over
        :param limit: a bound on the statistic, in place of a rate
        :param false_alarm: the share of healthy time with any alarm
        :param noise: the continuous generator or bank that makes r
        :param groups: a bank, or its members' sizes, for one alarm a member
        """
        super().__init__(_moving, given(locals()), **blockargs)
        warn_of_limit_units(self)


class MOVINGAVERAGE_S(_AveragePorts, SampledBlock):
    """A threshold on the mean of the last samples.

    See fdi.MovingAverage.
    """

    def __init__(
        self,
        clock: ClockLike,
        window: int,
        *,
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
        :param window: how many samples to average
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
        super().__init__(clock, timed(MovingAverage, clock), given(locals()), **blockargs)
        warn_of_limit_units(self)


class EXPONENTIALAVERAGE(_AveragePorts, ContinuousBlock):
    """A threshold on the residual after a first-order lag."""

    def __init__(
        self,
        time_constant: float,
        *,
        limit: ArrayLike | None = None,
        false_alarm: float | None = None,
        noise: Generators | None = None,
        groups: Groups | None = None,
        **blockargs: Unpack[BlockArgs],
    ) -> None:
        """
        :param time_constant: the lag's, in seconds
        :param limit: a bound on the statistic, in place of a rate
        :param false_alarm: the share of healthy time with any alarm
        :param noise: the continuous generator or bank that makes r
        :param groups: a bank, or its members' sizes, for one alarm a member
        """
        super().__init__(_exponential, given(locals()), **blockargs)
        warn_of_limit_units(self)


class EXPONENTIALAVERAGE_S(_AveragePorts, SampledBlock):
    """A threshold on average[k] = (1 - weight) average[k-1] + weight r[k].

    See fdi.ExponentialAverage.
    """

    def __init__(
        self,
        clock: ClockLike,
        weight: float,
        *,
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
        :param weight: the newest sample's share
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
        super().__init__(clock, timed(ExponentialAverage, clock), given(locals()), **blockargs)
        warn_of_limit_units(self)


class _RmsPorts(Ports):
    nin = 1
    nout = 2
    inlabels = ("r",)
    outlabels = ("alarm", "statistic")


class RMS(_RmsPorts, ContinuousBlock):
    """A threshold on the root mean square over a window, which is that of MOVINGAVERAGE."""

    def __init__(
        self,
        window: float,
        *,
        limit: ArrayLike | None = None,
        false_alarm: float | None = None,
        noise: Generators | None = None,
        groups: Groups | None = None,
        **blockargs: Unpack[BlockArgs],
    ) -> None:
        """
        :param window: the seconds to average over
        :param limit: a bound on the statistic, in place of a rate
        :param false_alarm: the share of healthy time with any alarm
        :param noise: the continuous generator or bank that makes r
        :param groups: a bank, or its members' sizes, for one alarm a member
        """
        super().__init__(ContinuousRms, given(locals()), **blockargs)
        warn_of_limit_units(self, gaussian=False)


class RMS_S(_RmsPorts, SampledBlock):
    """A threshold on the root mean square of the last samples.

    See fdi.Rms.
    """

    def __init__(
        self,
        clock: ClockLike,
        window: int,
        *,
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
        :param window: how many samples to average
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
        super().__init__(clock, timed(Rms, clock), given(locals()), **blockargs)
        warn_of_limit_units(self, gaussian=False)


def _moving(window: float, **options: Any) -> ContinuousAverage:
    return ContinuousAverage(window_filter(window), **options)


def _exponential(time_constant: float, **options: Any) -> ContinuousAverage:
    return ContinuousAverage(exponential_filter(time_constant), **options)
