"""The one form in which every piece of a diagram states its mathematics."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np

from .checks import Array

Outputs: TypeAlias = tuple[Array, ...]


class Component(ABC):
    """A pure function from state and inputs to next state and outputs.

    States and signals are float arrays whose last axis is the channel. They may carry leading
    batch axes, and not all alike: a command can be shared by a thousand runs. A bdsim block, the
    replay of a log and the batch runner all call the same `step`, which therefore keeps nothing
    on `self` and changes none of its arguments.
    """

    inputs: Mapping[str, int | None] = {}
    """Name and width of each input; None takes the width of the wire."""

    outputs: tuple[str, ...] = ()

    feedthrough: bool = True
    """False promises that the only output is the state itself, so it may close a loop."""

    speed: float = 0.0
    """How fast a source turns, in rad/s, so that a fixed-step solver can keep up with it."""

    stiff: bool = False
    """True if its speed changes by orders of magnitude, which only bdsim's own solver follows."""

    def initial_state(self, *widths: int) -> Array:
        """The state at the start, for inputs of these widths. Empty if there is no memory."""
        return np.zeros(0)

    @property
    def has_state(self) -> bool:
        return self.initial_state(*(width or 1 for width in self.inputs.values())).size > 0

    @abstractmethod
    def step(self, t: float, x: Array, /, *inputs: Array) -> tuple[Array, Outputs]:
        """The next state (its derivative in continuous time) and the outputs."""

    def idle(self, t: float, x: Array, /, *inputs: Array) -> Outputs:
        """What a sampled component shows before its first tick."""
        return self.step(t, x, *inputs)[1]

    def edges(self, until: float) -> Sequence[float]:
        """The times at which an output jumps or bends, which a solver must not step over."""
        return ()


class Quiet(Component):
    """A component that shows zeros before its first tick: no sample yet, so no evidence."""

    def idle(self, t: float, x: Array, /, *inputs: Array) -> Outputs:
        return tuple(np.zeros_like(value) for value in self.step(t, x, *inputs)[1])


def join(*arrays: Array) -> Array:
    """Channels side by side, with the batch axes broadcast."""
    shapes = {array.shape[:-1] for array in arrays}
    if len(shapes) > 1:
        batch = np.broadcast_shapes(*shapes)
        arrays = tuple(np.broadcast_to(a, (*batch, a.shape[-1])) for a in arrays)
    return np.concatenate(arrays, axis=-1)


class Affine:
    """(A gain on each signal) + offset, in as few passes over a batch as it can be."""

    def __init__(self, gains: Sequence[Array], offset: Array) -> None:
        self.terms = [(i, np.ascontiguousarray(G.T)) for i, G in enumerate(gains) if G.any()]
        self.offset, self._shifts = offset, bool(offset.any())

    def __call__(self, *signals: Array) -> Array:
        shared, shifts, batch = self.offset, self._shifts, None
        for i, gain in self.terms:
            if signals[i].ndim == 1:
                term = signals[i].dot(gain)  # on one short vector, twice as quick as @
                shared, shifts = shared + term if shifts else term, True
                continue
            term = signals[i] @ gain
            if batch is None:
                batch = term
            else:
                batch = np.add(batch, term, out=batch if batch.shape == term.shape else None)
        if batch is None:
            return shared
        return np.add(batch, shared, out=batch) if shifts else batch


def replay(component: Component, *records: Array, dt: float = 1.0) -> Outputs:
    """Step a sampled component through records of shape (samples, ..., channels)."""
    x = component.initial_state(*(record.shape[-1] for record in records))
    rows = []
    for k, inputs in enumerate(zip(*records, strict=True)):
        x, outputs = component.step(k * dt, x, *inputs)
        rows.append(outputs)
    return tuple(np.stack(np.broadcast_arrays(*column)) for column in zip(*rows, strict=True))
