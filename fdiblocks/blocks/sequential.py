"""Tests that gather evidence of a change from sample to sample."""

from typing import Unpack

from numpy.typing import ArrayLike

from ..evaluation import Cusum, Glr, Sprt, VarianceCusum
from ..evaluation.alarms import Persistence
from ..evaluation.calibration.noise import NoiseSource
from ..evaluation.windows import Groups
from ._adapters import SampledBlock
from ._arguments import BlockArgs, ClockLike
from ._base import Ports
from ._evaluation import given, timed
from ._limit_units import warn_of_limit_units


class _ChangePorts(Ports):
    nin = 1
    nout = 4
    inlabels = ("r",)
    outlabels = ("alarm", "statistic", "onset", "size")


class CUSUM_S(_ChangePorts, SampledBlock):
    """Page's cumulative sum for a shift of the mean, with its onset and size.

    See fdi.Cusum.
    """

    def __init__(
        self,
        clock: ClockLike,
        drift: float = 0.5,
        *,
        sides: str = "both",
        reset: bool = False,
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
        :param drift: half the shift to be found soonest, in deviations; defaults to 5e-1
        :param sides: "both", "up" or "down"; defaults to both
        :param reset: restart from zero after each alarm; defaults to False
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
        super().__init__(clock, timed(Cusum, clock), given(locals()), **blockargs)
        warn_of_limit_units(self, gaussian=False)


class VARIANCECUSUM_S(_ChangePorts, SampledBlock):
    """The cumulative sum for a change of variance, with its onset and ratio.

    See fdi.VarianceCusum.
    """

    def __init__(
        self,
        clock: ClockLike,
        ratio: float = 2.0,
        *,
        reset: bool = False,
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
        :param ratio: the variance to look for, over the healthy one; defaults to 2
        :param reset: restart from zero after each alarm; defaults to False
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
        super().__init__(clock, timed(VarianceCusum, clock), given(locals()), **blockargs)


class GLR_S(_ChangePorts, SampledBlock):
    """The generalized likelihood ratio test for a step, with its onset and size.

    See fdi.Glr.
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
        :param window: how many samples back to look for the onset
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
        super().__init__(clock, timed(Glr, clock), given(locals()), **blockargs)


class SPRT_S(SampledBlock):
    """Wald's sequential probability ratio test, repeated. The alarm is its last decision.

    See fdi.Sprt.
    """

    nin = 1
    nout = 2
    inlabels = ("r",)
    outlabels = ("alarm", "statistic")

    def __init__(
        self,
        clock: ClockLike,
        shift: float = 1.0,
        *,
        missed: float = 0.01,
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
        :param shift: the shift of the mean to be tested for, in deviations; defaults to 1
        :param missed: about the probability that one decision misses it; defaults to 1e-2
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
        super().__init__(clock, timed(Sprt, clock), given(locals()), **blockargs)
