"""Sampled tests on an average of the residual, or of its square."""

from typing import Unpack

from numpy.typing import ArrayLike

from ..evaluation import ChiSquare, ExponentialAverage, MovingAverage, Rms
from ..evaluation.alarms import Persistence
from ..evaluation.calibration.noise import NoiseSource
from ..evaluation.windows import Groups
from ._adapters import SampledBlock
from ._arguments import BlockArgs, ClockLike
from ._evaluation import given, timed


class MOVINGAVERAGE_S(SampledBlock):
    """A threshold on the mean of the last samples.

    See fdi.MovingAverage.
    """

    nin = 1
    nout = 3
    inlabels = ("r",)
    outlabels = ("alarm", "statistic", "average")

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


class EXPONENTIALAVERAGE_S(SampledBlock):
    """A threshold on average[k] = (1 - weight) average[k-1] + weight r[k].

    See fdi.ExponentialAverage.
    """

    nin = 1
    nout = 3
    inlabels = ("r",)
    outlabels = ("alarm", "statistic", "average")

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


class RMS_S(SampledBlock):
    """A threshold on the root mean square of the last samples.

    See fdi.Rms.
    """

    nin = 1
    nout = 2
    inlabels = ("r",)
    outlabels = ("alarm", "statistic")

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


class CHISQUARE_S(SampledBlock):
    """The sum of r' S^+ r over the last samples, where S is the healthy covariance.

    See fdi.ChiSquare.
    """

    nin = 1
    nout = 2
    inlabels = ("r",)
    outlabels = ("alarm", "statistic")

    def __init__(
        self,
        clock: ClockLike,
        window: int = 1,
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
        :param window: how many samples to sum; defaults to 1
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
        super().__init__(clock, timed(ChiSquare, clock), given(locals()), **blockargs)
