"""A compiled diagram as a list of nodes that step all runs at once."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import bdsim
import numpy as np
from bdsim.blocks.sinks import Event, Stop

from ..blocks._adapters import Adapter
from ..blocks._host import clock_of
from ..core.checks import Array
from ..core.component import Component
from ..evaluation.decision.decoding import Decoder
from ..model.drawn_parameters import DrawnParameters
from ..model.formula import Formula
from ..model.noise import Noise
from ..model.simulation import InputSensors, PlantPart, Sensors
from .decoder_table import DecoderTable
from .seeds import derive, drawn_parameters, seeded_by
from .standard_blocks import BatchForm, batch_form, size_of
from .trials import TrialFaults, Trials


def state_bound(block: Any) -> float | None:
    """A run has diverged once this block's state is so large that rounding swamps its start.

    None for a test or a monitor, which may keep an infinity in its state on purpose.
    """
    own = isinstance(block, Adapter) and block.blockclass == "sampled" and block.feedthrough
    if own or not block.hasstate:
        return None
    return 1e15 * np.abs(block.getstate0()).max(initial=1)


class Node:
    """A block's state `x` and its outputs `out`. Signals that all runs share stay unbatched."""

    speed: float
    may_fail: bool
    """Whether finite inputs may give an output that is not, as in a division."""
    may_jump: bool
    """Whether its first output may jump while its inputs move smoothly, as a relay's does."""
    limits: tuple[Any, Any] | None = None
    """Of a continuous state."""
    holds = False
    """Whether its outputs now stay as they are until its next tick."""

    def __init__(self, block: Any, x: Array) -> None:
        self.block, self.x, self.bound = block, x, state_bound(block)
        self.clock = clock_of(block) if block.blockclass == "sampled" else None
        self.continuous = block.blockclass == "continuous"
        self.feedthrough = not block.hasstate or block.feedthrough
        self.sources: list[tuple[Node, int]] = []
        self.out: Sequence[Array] = ()

    def inputs(self) -> list[Array]:
        return [node.out[port] for node, port in self.sources]

    def evaluate(self, t: float, ticking: Sequence[Any]) -> None:
        """Refresh `out`, at a moment when these clocks tick."""
        raise NotImplementedError

    def update(self, t: float) -> Array:
        """The next state or the derivative, once every node has been evaluated."""
        raise NotImplementedError

    def advance(self, t: float) -> None:
        """Step a sampled state. Others read `out`, which stays as it is."""
        self.x = self.update(t)

    def edges(self, until: float) -> Sequence[float]:
        raise NotImplementedError


class ComponentNode(Node):
    """One of our components. On a clock it holds its outputs, as its block does."""

    def __init__(self, block: Any, component: Component) -> None:
        widths = map(size_of, block.insig)
        super().__init__(block, component.initial_state(*widths))
        self.component, self.speed, self.ticked = component, component.speed, False
        self.may_fail = isinstance(component, Formula)
        self.may_jump = self.may_fail or bool({"alarm", "suspects"} & set(component.outputs))

    def evaluate(self, t: float, ticking: Sequence[Any]) -> None:
        if self.clock is None or self.clock in ticking:
            self.ticked, self.holds = True, self.clock is not None
        elif self.ticked:
            return
        if not self.feedthrough:
            self.out = (self.x,)
        elif self.ticked:
            self._next, self.out = self.component.step(t, self.x, *self.inputs())
        else:
            self.out = self.component.idle(t, self.x, *self.inputs())

    def update(self, t: float) -> Array:
        return self._next if self.feedthrough else self.component.step(t, self.x, *self.inputs())[0]

    def edges(self, until: float) -> Sequence[float]:
        return self.component.edges(until) if self.clock is None else ()


class StandardNode(Node):
    def __init__(self, block: Any, form: BatchForm) -> None:
        super().__init__(block, np.array(block.getstate0() if block.hasstate else [], dtype=float))
        self.form, self.speed, self.may_fail = form, form.speed, form.may_fail
        self.may_jump, self.limits = form.may_jump, form.limits

    def evaluate(self, t: float, ticking: Sequence[Any]) -> None:
        self.out = self.form.output(t, self.x, self.inputs() if self.feedthrough else ())

    def update(self, t: float) -> Array:
        assert self.form.update
        return self.form.update(t, self.x, self.inputs())

    def edges(self, until: float) -> Sequence[float]:
        events = _EventList(until)
        if self.block.blockclass == "source":
            self.block.start(events)
        if self.block.type == "waveform":  # with a phase, bdsim leaves out the first edge
            return [*events.times, *(t - 2 * np.pi / self.speed for t in events.times[:2])]
        return events.times


class _EventList:
    """Takes the place of bdsim's simulation state, to learn which events a source declares."""

    def __init__(self, until: float) -> None:
        self.tf, self.times = until, list[float]()

    def declare_event(self, block: Any, t: float) -> None:
        self.times.append(t)


def block_without_batch_form(bd: Any) -> Any:
    """The first block that has no batch form, if there is one."""
    for block in bd.blocklist:
        if isinstance(block, bdsim.SinkBlock):
            usable = not isinstance(block, Stop | Event)
        elif not isinstance(block, Adapter):
            usable = batch_form(block, ()) is not None
        elif block.component.stiff:
            usable = False
        else:
            formula = block.component
            usable = not isinstance(formula, Formula) or formula.works_in_batches(
                block.samples or []
            )
        if not usable:
            return block
    return None


def blocks_with_gaps(bd: Any) -> set[Any]:
    """Monitors and the blocks that bring them their data. There a NaN is a missing sample."""
    found = [block for block in bd.blocklist if "missing" in outputs_of(block)]
    for block in found:
        for source in (plug.block for plug in block.inports):
            in_plant = isinstance(getattr(source, "component", None), Sensors | InputSensors)
            if source not in found and not in_plant and state_bound(source) is None:
                found.append(source)
    return set(found)


def outputs_of(block: Any) -> Sequence[str]:
    return getattr(getattr(block, "component", None), "outputs", ())


def make_nodes(bd: Any, trials: Trials) -> dict[Any, Node]:
    """A node for each block but the sinks, in an order in which they can be evaluated."""
    drawn = drawn_parameters(bd, trials.seeds.tolist()) if trials.draw_parameters else {}
    nodes = {block: _node(block, trials, drawn) for group in bd.plan for block in group}
    for block, node in nodes.items():
        node.sources = [(nodes[plug.block], plug.port) for plug in block.inports]
    return nodes


def upstream(nodes: list[Node], start: list[Node], passes: Callable[[Node], bool]) -> list[Node]:
    """Those of `nodes` that reach `start` through nodes that pass, in their order."""
    found = list(start)
    for node in found:
        if passes(node):
            found += [source for source, _ in node.sources if source not in found]
    return [node for node in nodes if node in found]


def _node(block: Any, trials: Trials, drawn: Mapping[Any, DrawnParameters]) -> Node:
    owner = seeded_by(block)
    seeds = [] if owner is None else [derive(seed, owner.name) for seed in trials.seeds.tolist()]
    if block is trials.source:
        return ComponentNode(block, TrialFaults(trials))
    if isinstance(block, Adapter):
        component = block.component
        if isinstance(component, Noise):
            component = component.reseeded(seeds)
        elif type(component) is Decoder and DecoderTable.suits(component):
            component = DecoderTable(component)
        elif isinstance(component, PlantPart):
            component = component.with_parameters(drawn.get(block.owner))
        return ComponentNode(block, component)
    form = batch_form(block, seeds)
    assert form
    return StandardNode(block, form)
