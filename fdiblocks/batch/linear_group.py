"""A noisy linear plant and the linear filters on its clock, stepped as one matrix product.

The matrices are read off the components' own `step`, so no equation is written a second time.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..core.checks import Array
from ..core.component import Outputs
from ..generators.numerics.stepping import FilterState, Readout
from ..model.fault_model import FaultModel
from ..model.noise import CorrelatedNoise
from ..model.simulation import PlantPart
from .nodes import ComponentNode, Node
from .standard_blocks import size_of

Port = tuple[Node, int]

_MOST_STATES = 64
"""Beyond this, one full matrix costs more than its parts."""

_HUGE = 2.0**200
"""Beside an input of this size an offset is lost in rounding, which leaves the gain, exactly."""


def grouped(nodes: Sequence[Node], watched: Sequence[Port]) -> list[Any]:
    """What to evaluate and step in place of these nodes, in order."""
    schedule: list[Any] = list(nodes)
    for clock in dict.fromkeys(node.clock for node in nodes if _is_noise(node)):
        members: Any = [node for node in nodes if node.clock is clock and _is_linear(node)]
        states = sum(len(node.x) for node in members if not node.feedthrough)
        if 0 < states <= _MOST_STATES:
            read = [port for node in nodes if node not in members for port in node.sources]
            group = LinearGroup(members, [*watched, *read])
            schedule = [_Member(each, group) if each in members else each for each in schedule]
            schedule.append(group)
    return schedule


def _is_noise(node: Node) -> bool:
    return isinstance(node, ComponentNode) and type(node.component) is CorrelatedNoise


def _is_linear(node: Node) -> bool:
    part = getattr(node, "component", None)
    if isinstance(part, PlantPart):
        return type(part.plant) is FaultModel and not part.plant.paths.multiplicative
    return type(part) in (CorrelatedNoise, FilterState, Readout)


class _Product:
    """A matrix on the group's array. Inputs that all runs share join its first column."""

    def __init__(self, matrix: Array, inputs: Mapping[Port, slice]) -> None:
        self._matrix, self._offset = matrix, matrix[:, 0].copy()
        gains = [(port, rows, matrix[:, rows].copy()) for port, rows in inputs.items()]
        self._inputs = [(port, rows, gain) for port, rows, gain in gains if gain.any()]
        for rows in inputs.values():
            matrix[:, rows] = 0
        self._depth = 1 + np.flatnonzero(matrix.any(axis=0)).max(initial=0).item()
        self._for_each_run = False

    def __call__(self, known: Array, out: Array | None = None) -> Array:
        matrix, offset, depth = self._matrix, self._offset, self._depth
        for (node, port), rows, gain in self._inputs:
            if (signal := node.out[port]).ndim == 1:
                offset = offset + gain.dot(signal)
                if self._for_each_run:
                    matrix[:, rows] = 0
            else:
                known[rows], matrix[:, rows], depth = signal.T, gain, rows.stop
                self._for_each_run = True
        matrix[:, 0] = offset
        return np.matmul(matrix[:, :depth], known[:depth], out=out)


class LinearGroup:
    """All that the members know at a tick is one array, with a column for each run.

    Its rows are [1, unit noise, states, inputs from other blocks]. Each next state, and each output
    that is read outside the group, is a matrix times that array.
    """

    def __init__(self, members: Sequence[ComponentNode], read: Sequence[Port]) -> None:
        self.clock, self._ticks = members[0].clock, 0
        self._noises: dict[Node, Any] = {n: n.component for n in members if _is_noise(n)}
        self._states = [node for node in members if not node.feedthrough]
        outside = {
            port: size_of(signal)
            for node in members
            for port, signal in zip(node.sources, node.block.insig, strict=True)
            if port[0] not in members
        }
        widths: dict[Any, int] = {node: noise.rank for node, noise in self._noises.items()}
        widths |= {node: len(node.x) for node in self._states} | outside
        ends = np.cumsum([1, *widths.values()]).tolist()
        self._rows = dict(zip(widths, map(slice, ends[:-1], ends[1:]), strict=True))
        runs = len(next(iter(self._noises.values())).stream.seeds)
        self.known, self._following = np.zeros((2, ends[-1], runs))
        self.known[0] = self._following[0] = 1
        for node in self._states:
            self.known[self._rows[node]] = node.x[:, None]
        self._draw()

        inputs = {port: self._rows[port] for port in outside}
        updates, outputs = self._responses(members, inputs)
        self._updates = {node: _Product(self._matrix(x), inputs) for node, x in updates.items()}
        self.outputs = {
            port: _Product(self._matrix(outputs[port]), inputs)
            for port in read
            if port[0] in members
        }

    def _responses(
        self, members: Sequence[ComponentNode], inputs: Mapping[Port, slice]
    ) -> tuple[dict[Node, Array], dict[Port, Array]]:
        """One tick of a batch: its first run has only zeros, and each other has one huge row."""
        basis = _HUGE * np.eye(len(self.known))
        signals = {port: basis[:, rows] for port, rows in inputs.items()}
        signals |= {(node, 0): basis[:, self._rows[node]] for node in self._states}

        def step(node: ComponentNode, x: Array) -> tuple[Array, Outputs]:
            return node.component.step(0.0, x, *(signals[port] for port in node.sources))

        for node in members:
            if node in self._noises:
                found = self._noises[node].mix(basis[:, self._rows[node]])
            else:
                found = step(node, node.x)[1] if node.feedthrough else ()
            signals |= {(node, port): value for port, value in enumerate(found)}
        return {node: step(node, signals[node, 0])[0] for node in self._states}, signals

    def _matrix(self, responses: Array) -> Array:
        runs = np.broadcast_to(responses, (len(self.known), responses.shape[-1]))
        return np.vstack([runs[:1], (runs[1:] - runs[0]) / _HUGE]).T.copy()

    def _draw(self) -> None:
        for node, noise in self._noises.items():
            self.known[self._rows[node]] = noise.stream.at(self._ticks, noise.rank).T

    def evaluate(self, t: float, ticking: Sequence[Any]) -> None:
        """The members give the outputs."""

    def advance(self, t: float) -> None:
        for node, product in self._updates.items():
            node.x = product(self.known, out=self._following[self._rows[node]]).T
        self.known, self._following, self._ticks = self._following, self.known, self._ticks + 1
        self._draw()


class _Member:
    """Takes a node's place in the order, and sets those of its outputs that anyone reads."""

    clock = None

    def __init__(self, node: ComponentNode, group: LinearGroup) -> None:
        self._node, self._group = node, group
        self._products = {
            port: each for (maker, port), each in group.outputs.items() if maker is node
        }

    def evaluate(self, t: float, ticking: Sequence[Any]) -> None:
        node, group = self._node, self._group
        if group.clock in ticking:
            node.ticked = node.holds = True
            if self._products:
                node.out = list(node.out)
                for port, product in self._products.items():
                    node.out[port] = product(group.known).T
        elif not node.holds:
            node.evaluate(t, ticking)
