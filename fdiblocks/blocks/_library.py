"""A diagram that has our blocks, whichever block library bdsim has loaded."""

from __future__ import annotations

from contextlib import nullcontext
from functools import partial, update_wrapper
from typing import Any, Self, cast

import bdsim

from . import _catalogue as blocks
from ._host import clock_of
from ._subsystems import adopt_blocks, diagrams_in, share_outer_clock
from ._wiring import check_single_wires, matching_ports, wire_healthy_plants, without_unused_outputs


class Diagram(bdsim.BlockDiagram):
    """Lists our blocks for editors, and adds the wiring that a block cannot do for itself."""

    ADAPTIVETHRESHOLD_S: type[blocks.ADAPTIVETHRESHOLD_S]
    CHISQUARE_S: type[blocks.CHISQUARE_S]
    CUSUM_S: type[blocks.CUSUM_S]
    DECODER: type[blocks.DECODER]
    DECODER_S: type[blocks.DECODER_S]
    DELAY: type[blocks.DELAY]
    DELAY_S: type[blocks.DELAY_S]
    EKF: type[blocks.EKF]
    EKF_S: type[blocks.EKF_S]
    EXPONENTIALAVERAGE: type[blocks.EXPONENTIALAVERAGE]
    EXPONENTIALAVERAGE_S: type[blocks.EXPONENTIALAVERAGE_S]
    FAULTESTIMATOR: type[blocks.FAULTESTIMATOR]
    FAULTESTIMATOR_S: type[blocks.FAULTESTIMATOR_S]
    FAULTPLANT: type[blocks.FAULTPLANT]
    FAULTPLANT_S: type[blocks.FAULTPLANT_S]
    FAULTS: type[blocks.FAULTS]
    FAULTSCOPE: type[blocks.FAULTSCOPE]
    FORMULA: type[blocks.FORMULA]
    FUZZY_S: type[blocks.FUZZY_S]
    GLR_S: type[blocks.GLR_S]
    HOLD_S: type[blocks.HOLD_S]
    INJECT: type[blocks.INJECT]
    INJECT_S: type[blocks.INJECT_S]
    KALMAN: type[blocks.KALMAN]
    KALMAN_S: type[blocks.KALMAN_S]
    LATCH_S: type[blocks.LATCH_S]
    LIKELIHOODRANKING_S: type[blocks.LIKELIHOODRANKING_S]
    LUENBERGER: type[blocks.LUENBERGER]
    LUENBERGER_S: type[blocks.LUENBERGER_S]
    MODEL: type[blocks.MODEL]
    MONITORDECISION_S: type[blocks.MONITORDECISION_S]
    MONITORRESIDUALS_S: type[blocks.MONITORRESIDUALS_S]
    MONITORTESTS_S: type[blocks.MONITORTESTS_S]
    MONITOR_S: type[blocks.MONITOR_S]
    MOVINGAVERAGE: type[blocks.MOVINGAVERAGE]
    MOVINGAVERAGE_S: type[blocks.MOVINGAVERAGE_S]
    NETWORK: type[blocks.NETWORK]
    PARITY: type[blocks.PARITY]
    PARITY_S: type[blocks.PARITY_S]
    REPLAY: type[blocks.REPLAY]
    RESIDUAL: type[blocks.RESIDUAL]
    RESIDUAL_S: type[blocks.RESIDUAL_S]
    RLS_S: type[blocks.RLS_S]
    RMS: type[blocks.RMS]
    RMS_S: type[blocks.RMS_S]
    SMALLESTRESIDUAL_S: type[blocks.SMALLESTRESIDUAL_S]
    SPRT_S: type[blocks.SPRT_S]
    STUCK_S: type[blocks.STUCK_S]
    THRESHOLD: type[blocks.THRESHOLD]
    THRESHOLD_S: type[blocks.THRESHOLD_S]
    UIO: type[blocks.UIO]
    UIO_S: type[blocks.UIO_S]
    UKF_S: type[blocks.UKF_S]
    VARIANCECUSUM_S: type[blocks.VARIANCECUSUM_S]
    WHITENESS_S: type[blocks.WHITENESS_S]

    def connect(self, start: Any, *ends: Any, name: str | None = None) -> None:
        for end in ends:
            for pair in matching_ports(start, end):
                super().connect(*pair, name=name)

    def compile(self, *options: Any, **keywords: Any) -> bool:
        for diagram in list(diagrams_in(self)):
            check_single_wires(diagram)
            wire_healthy_plants(diagram)
        adopt_blocks(self)  # for a diagram with none of our blocks
        with without_unused_outputs() if self.runtime.options.quiet else nullcontext():
            return bool(super().compile(*options, **keywords))

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        memo[id(self)] = self  # bdsim puts the copy here
        for diagram in diagrams_in(self):
            for block in diagram.blocklist:
                if block.blockclass == "sampled":
                    share_outer_clock(clock_of(block), self, memo)
        return super().__deepcopy__(memo)


def blockdiagram(sim: bdsim.BDSim, name: str | None = None) -> Diagram:
    """`sim.blockdiagram()` with the blocks of fdiblocks added.

    The first BDSim of a process fixes bdsim's library, so in a notebook a later
    `packages="fdiblocks"` may do nothing. This always works. It also lets a DesignError reach the
    caller, where bdsim's factories print it and raise a BlockCreationError, and takes a plant with
    nothing on `f` or `d` to be healthy and undisturbed.
    """
    bd = sim.blockdiagram(name)
    bd.__class__ = Diagram  # bdsim makes the diagram itself, to give it the factories
    for factory in Diagram.__annotations__:
        block = getattr(blocks, factory)
        setattr(bd, factory, update_wrapper(partial(block, bd=bd), block, updated=()))
    return cast(Diagram, bd)
