"""A component whose state has named parts. Only bdsim and the batch runner see it as one array."""

from abc import abstractmethod
from collections.abc import Iterator
from functools import cached_property
from math import prod
from typing import Any, Generic, TypeVar

import numpy as np

from .checks import Array
from .component import Outputs, Quiet

State = TypeVar("State", bound=tuple[Any, ...])


class NamedState(Quiet, Generic[State]):
    """Written as `start` and `advance`, on a NamedTuple of arrays or of further NamedTuples."""

    @abstractmethod
    def start(self) -> State:
        """The state before the first sample."""

    @abstractmethod
    def advance(self, t: float, state: State, /, *inputs: Array) -> tuple[State, Outputs]:
        """The next state and the outputs. State and inputs all have the same batch axes."""

    @cached_property
    def _template(self) -> State:
        return self.start()

    def initial_state(self, *widths: int) -> Array:
        return np.concatenate([np.ravel(part) for part in _parts(self._template)], dtype=float)

    def step(self, t: float, x: Array, /, *inputs: Array) -> tuple[Array, Outputs]:
        batch = np.broadcast_shapes(*(each.shape[:-1] for each in (x, *inputs)))
        if batch:
            x, *spread = (np.broadcast_to(each, (*batch, each.shape[-1])) for each in (x, *inputs))
            inputs = tuple(spread)
        shapes, parts, at = [np.shape(part) for part in _parts(self._template)], [], 0
        for shape in shapes:
            parts.append(x[..., at : (at := at + prod(shape))].reshape((*batch, *shape)))
        state, outputs = self.advance(t, _rebuilt(self._template, iter(parts)), *inputs)
        following, at = np.empty(x.shape), 0
        for part, shape in zip(_parts(state), shapes, strict=True):
            whole = np.broadcast_to(part, (*batch, *shape)) if batch else np.asarray(part)
            following[..., at : (at := at + prod(shape))] = whole.reshape(*batch, prod(shape))
        return following, tuple(np.asarray(output, float) for output in outputs)


def _parts(state: tuple[Any, ...]) -> Iterator[Array]:
    for part in state:
        yield from _parts(part) if isinstance(part, tuple) else [part]


def _rebuilt(template: Any, parts: Iterator[Array]) -> Any:
    if not isinstance(template, tuple):
        return next(parts)
    return type(template)(*(_rebuilt(part, parts) for part in template))
