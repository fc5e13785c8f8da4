"""The test for a stuck sensor."""

from typing import Unpack

from bdsim import Clock
from numpy.typing import ArrayLike

from ..evaluation.stuck import Stuck
from ._adapters import SampledBlock
from ._arguments import BlockArgs


class STUCK_S(SampledBlock):
    """An alarm for each reading in `y` that has stopped moving. See fdi.Stuck."""

    nin = 1
    nout = 2
    inlabels = ("y",)
    outlabels = ("alarm", "statistic")

    def __init__(
        self,
        clock: Clock,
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
