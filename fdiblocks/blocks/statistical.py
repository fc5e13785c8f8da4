"""Chi-square tests on a window of the residual."""

from typing import Unpack

from numpy.typing import ArrayLike

from ..evaluation import ChiSquare, Whiteness
from ..evaluation.alarms import Persistence
from ..evaluation.calibration.noise import NoiseSource
from ..evaluation.windows import Groups
from ._adapters import SampledBlock
from ._arguments import BlockArgs, ClockLike
from ._base import Ports
from ._evaluation import given, timed


class _TestPorts(Ports):
    nin = 1
    nout = 2
    inlabels = ("r",)
    outlabels = ("alarm", "statistic")


class CHISQUARE_S(_TestPorts, SampledBlock):
    """The sum of r' S^+ r over the last samples, where S is the healthy covariance.

    See fdi.ChiSquare.
    """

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


class WHITENESS_S(_TestPorts, SampledBlock):
    """The chi-square test that the residual is still white, or has kept its colour.

    See fdi.Whiteness.
    """

    def __init__(
        self,
        clock: ClockLike,
        window: int,
        lags: int = 5,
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
        :param window: how many samples to correlate
        :param lags: how many autocorrelations to sum; defaults to 5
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
        super().__init__(clock, timed(Whiteness, clock), given(locals()), **blockargs)
