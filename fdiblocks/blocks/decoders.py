"""Blocks that name the fault, from the alarms or from the residuals during an alarm."""

from typing import Unpack

from numpy.typing import ArrayLike

from ..evaluation import LikelihoodRanking, SmallestResidual
from ..evaluation.calibration.noise import NoiseSource
from ..evaluation.decision.decoding import Decoder, Maybe
from ..evaluation.latch import Latch
from ..evaluation.windows import Groups
from ._adapters import FunctionBlock, SampledBlock
from ._arguments import BlockArgs, ClockLike
from ._base import Ports
from ._evaluation import given


class _DecoderPorts(Ports):
    nin = 1
    nout = 2
    inlabels = ("alarms",)
    outlabels = ("suspects", "status")


class DECODER(_DecoderPorts, FunctionBlock):
    """Matches `alarms` to the columns of a signature.

    `suspects` is 1 for each fault that matches. `status` is 0 healthy, 1 isolated, 2 ambiguous or
    3 unknown, as in fdi.Status.
    """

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


class DECODER_S(_DecoderPorts, SampledBlock):
    """Matches `alarms` to the columns of a signature, and can wait for slow alarms.

    It is DECODER at the ticks of a clock, and has the same `suspects` and `status`.
    """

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


class SMALLESTRESIDUAL_S(SampledBlock):
    """During an alarm, the smallest residual of a bank names the fault that it is blind to.

    See fdi.SmallestResidual.
    """

    nin = 2
    nout = 3
    inlabels = ("r", "alarm")
    outlabels = ("suspects", "status", "statistic")

    def __init__(
        self,
        clock: ClockLike,
        groups: Groups,
        signature: ArrayLike | None = None,
        *,
        window: int = 1,
        margin: float = 3.0,
        limit: float | None = None,
        noise: NoiseSource | None = None,
        healthy: ArrayLike | None = None,
        weight: float = 1.0,
        hold: int = 0,
        deadline: int | None = None,
        **blockargs: Unpack[BlockArgs],
    ) -> None:
        """
        :param clock: when to look at r
        :param groups: the bank, or its members' sizes
        :param signature: 0 where a member is blind to a fault; by default the bank's own
        :param window: a residual's size is its RMS over this many samples; defaults to 1
        :param margin: a residual this many times the smallest rules a fault out; defaults to 3
        :param limit: if even the smallest is above this, the fault is unknown
        :param noise: the bank or a covariance, for sizes in healthy deviations
        :param healthy: a record of r without faults
        :param weight: below 1, the newest sample's share in an average of r; defaults to 1
        :param hold: the samples for which a lone suspect outlasts the alarm; defaults to 0
        :param deadline: the sample of an alarm at which the quietest suspect wins for good
        """
        super().__init__(clock, SmallestResidual, given(locals()), **blockargs)


class LIKELIHOODRANKING_S(SampledBlock):
    """During an alarm, ranks the faults by how well their directions fit the mean residual.

    See fdi.LikelihoodRanking.
    """

    nin = 2
    nout = 4
    inlabels = ("r", "alarm")
    outlabels = ("suspects", "status", "probability", "size")

    def __init__(
        self,
        clock: ClockLike,
        noise: NoiseSource | None = None,
        directions: ArrayLike | None = None,
        *,
        window: int = 1,
        risk: float = 1e-3,
        settle: int | None = None,
        healthy: ArrayLike | None = None,
        **blockargs: Unpack[BlockArgs],
    ) -> None:
        """
        :param clock: when to look at r
        :param noise: the generator or bank that makes r, or a covariance
        :param directions: a column for each fault; by default its lasting response
        :param window: the samples in the mean; defaults to 1
        :param risk: the most probability that the true fault is no suspect; defaults to 1e-3
        :param settle: the samples of alarm during which all faults stay suspects
        :param healthy: a record of r without faults
        """
        super().__init__(clock, LikelihoodRanking, given(locals()), **blockargs)


class LATCH_S(SampledBlock):
    """Keeps each of the `alarms` on until all have been off for a while. See fdi.Latch."""

    nin = 1
    nout = 1
    inlabels = ("alarms",)
    outlabels = ("alarm",)

    def __init__(self, clock: ClockLike, release: int, **blockargs: Unpack[BlockArgs]) -> None:
        """
        :param clock: when to look at the alarms
        :param release: the number of samples without any alarm that ends an event
        """
        super().__init__(clock, Latch, {"release": release}, **blockargs)
