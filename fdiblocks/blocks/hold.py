"""A zero-order hold that shows the new sample at the tick itself."""

from typing import Unpack

from numpy.typing import ArrayLike

from ..model.hold import Hold
from ._adapters import SampledBlock
from ._arguments import BlockArgs, ClockLike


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
