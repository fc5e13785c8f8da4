"""Thresholds and the signature decoder."""

from typing import Unpack

from numpy.typing import ArrayLike

from ..evaluation.alarms import Persistence
from ..evaluation.calibration.noise import NoiseSource
from ..evaluation.decision.decoding import Decoder, Maybe
from ..evaluation.thresholds import Limits, Threshold
from ..evaluation.windows import Groups
from ._adapters import FunctionBlock, SampledBlock
from ._arguments import BlockArgs, ClockLike
from ._evaluation import given, timed


class THRESHOLD(FunctionBlock):
    """`alarm` is 1 for each channel of `r`, or each member of a bank, that leaves its limits.

    With `noise` or `healthy`, the limit and the statistic are in healthy deviations.
    """

    nin = 1
    nout = 2
    inlabels = ("r",)
    outlabels = ("alarm", "statistic")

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


class THRESHOLD_S(SampledBlock):
    """THRESHOLD at the ticks of a clock, with persistence, hysteresis and latching."""

    nin = 1
    nout = 2
    inlabels = ("r",)
    outlabels = ("alarm", "statistic")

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


class DECODER(FunctionBlock):
    """Matches `alarms` to the columns of a signature.

    `suspects` is 1 for each fault that matches. `status` is 0 healthy, 1 isolated, 2 ambiguous or
    3 unknown, as in fdi.Status.
    """

    nin = 1
    nout = 2
    inlabels = ("alarms",)
    outlabels = ("suspects", "status")

    def __init__(
        self,
        signature: ArrayLike,
        *,
        maybe: Maybe = None,
        max_faults: int = 1,
        partial: bool = False,
        **blockargs: Unpack[BlockArgs],
    ) -> None:
        """
        :param signature: a row for each alarm and a column for each fault
        :param maybe: the entries that may or may not fire: a matrix, or {fault: its rows}
        :param max_faults: how many faults may be present at once; defaults to 1
        :param partial: a fault stays a suspect while its alarms come in; defaults to False
        """
        if "patience" in blockargs:
            raise ValueError("patience needs a memory and so a clock. Use DECODER_S.")
        super().__init__(Decoder, given(locals()), **blockargs)


class DECODER_S(SampledBlock):
    """DECODER at the ticks of a clock, which can also wait for slow alarms."""

    nin = 1
    nout = 2
    inlabels = ("alarms",)
    outlabels = ("suspects", "status")

    def __init__(
        self,
        clock: ClockLike,
        signature: ArrayLike,
        *,
        maybe: Maybe = None,
        max_faults: int = 1,
        partial: bool = False,
        patience: ArrayLike | None = None,
        **blockargs: Unpack[BlockArgs],
    ) -> None:
        """
        :param clock: when to look at the alarms
        :param signature: a row for each alarm and a column for each fault
        :param maybe: the entries that may or may not fire: a matrix, or {fault: its rows}
        :param max_faults: how many faults may be present at once; defaults to 1
        :param partial: a fault stays a suspect while its alarms come in; defaults to False
        :param patience: as partial, until an alarm has stayed off this many samples beside others
        """
        super().__init__(clock, Decoder, given(locals()), **blockargs)
