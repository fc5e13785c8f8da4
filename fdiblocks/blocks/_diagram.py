"""bdsim's diagram, with the wiring that Simulink users expect."""

from typing import Any, Self

import bdsim

from ._host import clock_of
from ._subsystems import diagrams_in, gather_clocks, share_outer_clock
from ._wiring import check_single_wires, matching_ports, wire_healthy_plants


class BlockDiagram(bdsim.BlockDiagram):
    """Adds what a block cannot do for itself, since bdsim asks it too late or not at all."""

    def connect(self, start: Any, *ends: Any, name: str | None = None) -> None:
        for end in ends:
            for pair in matching_ports(start, end):
                super().connect(*pair, name=name)

    def compile(self, *options: Any, **keywords: Any) -> bool:
        for diagram in list(diagrams_in(self)):
            check_single_wires(diagram)
            wire_healthy_plants(diagram)
        gather_clocks(self)  # for a diagram with none of our blocks
        return bool(super().compile(*options, **keywords))

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        memo[id(self)] = self  # bdsim puts the copy here
        for diagram in diagrams_in(self):
            for block in diagram.blocklist:
                if block.blockclass == "sampled":
                    share_outer_clock(clock_of(block), self, memo)
        return super().__deepcopy__(memo)
