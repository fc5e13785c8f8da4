"""Predict the outputs from the inputs alone, so that no sensor can lead the prediction astray."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...core.checks import Array
from ...core.filtering import filter_record
from ...core.scans import average_where, count

_ROOM = 0.3
"""The limits are wide, and have room for this share of more noise."""


class SimulationState(NamedTuple):
    x: Array
    settled: Array
    """The samples since the start, or since an input was last missing or in an unseen range."""


@dataclass(frozen=True, eq=False)
class Simulation:
    """The plant's model, run beside it on v = [u - u0; y - y0]:

        x+ = A x + B u,    error = y - C x - D u - offset

    A sensor's bias stays in the error in full, and for good. The error is `known` where that
    sensor gave a value, once x has had `settling` samples to forget its start, a missing input
    or one in a range where the model is untried.
    """

    A: Array
    B: Array
    C: Array
    D: Array
    offset: Array
    settling: int
    unseen: Array
    """A row (input, low, high) for each range in which an input never was in the healthy data."""

    def start(self) -> SimulationState:
        return SimulationState(np.zeros(len(self.A)), np.zeros(()))

    def step(
        self, state: SimulationState, v: Array, missing: Array
    ) -> tuple[SimulationState, Array, Array]:
        """The next state, the error, and where it is known."""
        m = self.B.shape[1]
        u, y = v[..., :m], v[..., m:]
        error = y - state.x.dot(self.C.T) - u.dot(self.D.T) - self.offset
        inputs, low, high = self._ranges
        moved, settled = u.take(inputs, axis=-1), state.settled + 1
        if np.count_nonzero(untried := (low < moved) & (moved < high)) or np.count_nonzero(missing):
            settled = settled * ~(missing[..., :m].any(axis=-1) | untried.any(axis=-1))
        known = (settled[..., None] > self.settling) & ~missing[..., m:]
        return SimulationState(state.x.dot(self.A.T) + u.dot(self.B.T), settled), error, known

    @cached_property
    def _ranges(self) -> tuple[Array, Array, Array]:
        return self.unseen[:, 0].astype(int), self.unseen[:, 1], self.unseen[:, 2]

    def run(
        self, state: SimulationState, v: Array, missing: Array
    ) -> tuple[SimulationState, Array, Array]:
        """`step` through a record. The error and `known` have the shape (outputs, samples)."""
        m, rows, lacking = self.B.shape[1], v.T, missing.T
        predicted, x = filter_record(self.A, self.B, self.C, self.D, v[:, :m], state.x)
        error = np.subtract(rows[m:], predicted.T, out=predicted.T)
        error -= self.offset[:, None]
        upset = np.asarray(lacking[:m].any(axis=0))
        for j, low, high in self.unseen:
            upset |= (low < rows[int(j)]) & (rows[int(j)] < high)
        if not upset.any() and state.settled >= self.settling:
            return SimulationState(x, state.settled + len(v)), error, ~lacking[m:]
        settled = count(True, upset, state.settled)
        return SimulationState(x, settled[-1]), error, (settled > self.settling) & ~lacking[m:]


class ErrorState(NamedTuple):
    means: Array
    """A row for each memory and a column for each output."""
    exceeded: Array
    """For each output, the samples over a limit since it was last released."""


@dataclass(frozen=True, eq=False)
class ErrorTests:
    """Tests on a short and a long exponential average of each output's simulation error.

    The error is not white, so the limits come from healthy data. An output that wanders in health
    has infinite ones. The long average leaves out what the short one has caught, so that a large
    fault leaves no long trail.
    """

    memories: Array
    """In samples: the short and the long."""
    limits: Array
    """A row for each memory and a column for each output, in the output's units."""
    margin: float
    """A mean beyond this multiple of its limit confirms a fault."""
    release: float
    """Once passed, an output's limits stay at this share until its means are below that."""
    rejects: Array
    """A row for each residual, with 1 at the outputs whose error counts against it."""
    shares: Array
    """For each output, how much of its noise lies in each channel of the first residual."""

    def start(self) -> ErrorState:
        return ErrorState(np.zeros(self.limits.shape), np.zeros(self.limits.shape[1]))

    def judge(
        self, state: ErrorState, error: Array, known: Array, scale: Array
    ) -> tuple[ErrorState, list[Array], Array, Array]:
        """The last state, the means, then each output's `level` and `confirmed`.

        The error has the shape (..., outputs, time), as have the short means and the long.
        """
        short = average_where(known, error, self.memories[0], state.means[..., 0, :])
        level = _squared_ratio(short, self.limits[0, :, None] * scale)
        error = error * ~caught if (caught := level > 1).any() else error
        long = average_where(known, error, self.memories[1], state.means[..., 1, :])
        np.maximum(level, _squared_ratio(long, self.limits[1, :, None] * scale), out=level)
        exceeded, confirmed = state.exceeded, level > self.margin**2
        if exceeded.any() or level.max() > 1:
            counts = count(level > 1, level <= self.release**2, exceeded)
            level, exceeded = np.where(counts > 0, level / self.release**2, level), counts[..., -1]
        last = np.stack([short[..., -1], long[..., -1]], axis=-2)
        return ErrorState(last, exceeded), [short, long], level, confirmed

    def calm_sample(
        self, state: ErrorState, error: Array, known: Array, scale: Array
    ) -> tuple[ErrorState, Array] | None:
        """`judge` for one run's usual sample, with every mean within its limit: state and level."""
        means = state.means + (error - state.means) * known / self.memories[:, None]
        squares = np.square(means / (self.limits * scale))
        if np.count_nonzero(squares > 1) or np.count_nonzero(state.exceeded):
            return None
        return ErrorState(means, state.exceeded), np.maximum(squares[0], squares[1])

    def scale(self, channels: Array) -> Array:
        """By how much to widen each output's limits, for these noise scales of the channels."""
        return np.asarray(np.maximum(np.sqrt(self.shares @ channels**2) - _ROOM, 1))

    def refutes(self, sizes: Array, age: Array, means: list[Array], scale: Array) -> Array:
        """Whether an output looks healthy, and clearly lacks its bias of `age` samples ago."""
        healthy, lacking = np.True_, np.False_
        for mean, memory, limits in zip(means, self.memories, self.limits, strict=True):
            limit, settled = limits[:, None] * scale, age[..., None, :] > 2 * memory
            healthy = healthy & (np.abs(mean) <= limit)
            lacking = lacking | (settled & (np.abs(mean - sizes[..., None]) > limit))
        return np.asarray(healthy & lacking)


def _squared_ratio(means: Array, limits: Array) -> Array:
    ratio = means * (1 / limits)
    return np.asarray(np.square(ratio, out=ratio))
