"""Several Components as one block.

bdsim has one feedthrough flag for a whole block, so a plant or an observer in one piece would
make every loop around it algebraic. It flattens subsystems before it looks for loops.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import bdsim
from bdsim.blocks.connections import InPort, OutPort

from ..core.component import Component
from ..model.noise import Noise, resolve_seed
from ._adapters import Adapter, ContinuousBlock, FunctionBlock, SampledBlock
from ._arguments import ClockLike, checked_clock
from ._arguments import period_of as period_of
from ._base import LibraryBlock

Parts = Mapping[str, Component]


class SubsystemBlock(LibraryBlock, bdsim.SubsystemBlock):
    """Wires each part's inputs to the outputs of the same name.

    Of the names in `ports`, the inputs that no part reads and the outputs that no part gives are
    left out: a plant without disturbances has no `d`. The class is named as in `_adapters`.
    """

    sampled_part: type = Noise
    """The kind of part that runs on `part_clock`, in a block that is otherwise continuous."""

    def __init__(
        self,
        clock: ClockLike | None,
        build: Callable[..., Parts],
        arguments: dict[str, Any],
        ports: tuple[Sequence[str], Sequence[str]],
        part_clock: ClockLike | None = None,
        **blockargs: Any,
    ) -> None:
        self.clock = None if clock is None else checked_clock(clock)
        self.drawn_seed = None
        if arguments.get("seed", 0) is None:
            self.drawn_seed = resolve_seed(None)
            arguments = arguments | {"seed": self.drawn_seed}
        parts: Parts = self._design(build, arguments, blockargs.get("bd"))
        inputs = [p for p in ports[0] if any(p in part.inputs for part in parts.values())]
        outputs = [p for p in ports[1] if any(p in part.outputs for part in parts.values())]
        self.input_signals = inputs
        inside = bdsim.BlockDiagram()
        entry, exit_ = InPort(len(inputs), bd=inside), OutPort(len(outputs), bd=inside)
        self.parts = {name: self._adapt(p, name, part_clock, inside) for name, p in parts.items()}
        makers: dict[str, Any] = {port: (entry, i) for i, port in enumerate(inputs)}
        for block in self.parts.values():
            makers |= {port: (block, i) for i, port in enumerate(block.component.outputs)}
        readers = [(block, list(block.component.inputs)) for block in self.parts.values()]
        for reader, names in [*readers, (exit_, outputs)]:
            for i, port in enumerate(names):
                maker, j = makers[port]
                inside.connect(maker[j], reader[i])
        named = {"nin": len(inputs), "nout": len(outputs), "inames": inputs, "onames": outputs}
        try:
            super().__init__(inside, **named | blockargs)
        except (TypeError, ValueError):
            for block in self.parts.values():
                if isinstance(block, SampledBlock):
                    block.clock.blocklist.remove(block)
            raise
        self._declare_parameters()

    def _adopt(self, design: Parts) -> None:
        def wiring(parts: Parts) -> list[Any]:
            return [(name, list(p.inputs), p.outputs, p.has_state) for name, p in parts.items()]

        if wiring(design) != wiring({name: b.component for name, b in self.parts.items()}):
            raise ValueError("That value changes the block's inner wiring. Make a new block.")
        # All are checked first, so that a refusal leaves the block as it was.
        for name, part in design.items():
            self.parts[name]._check_fit(part)
        for name, part in design.items():
            self.parts[name]._adopt(part)

    def _adapt(self, part: Component, name: str, part_clock: ClockLike | None, bd: Any) -> Adapter:
        clock = (part_clock if isinstance(part, self.sampled_part) else None) or self.clock
        unclocked = ContinuousBlock if part.has_state else FunctionBlock
        kind = unclocked if clock is None else partial(SampledBlock, clock)
        block = kind(lambda: part, {}, name=name, type=type(self).__name__.lower(), bd=bd)
        block.owner = self
        return block
