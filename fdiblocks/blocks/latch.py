"""A latch for alarms that lets go by itself."""

from typing import Unpack

from bdsim import Clock

from ..evaluation.latch import Latch
from ._adapters import SampledBlock
from ._arguments import BlockArgs


class LATCH_S(SampledBlock):
    """Keeps each of the `alarms` on until all have been off for a while. See fdi.Latch."""

    nin = 1
    nout = 1
    inlabels = ("alarms",)
    outlabels = ("alarm",)

    def __init__(self, clock: Clock, release: int, **blockargs: Unpack[BlockArgs]) -> None:
        """
        :param clock: when to look at the alarms
        :param release: the number of samples without any alarm that ends an event
        """
        super().__init__(clock, Latch, {"release": release}, **blockargs)
