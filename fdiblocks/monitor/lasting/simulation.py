"""Predict the outputs from the inputs alone, so that no sensor can lead the prediction astray."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...core.checks import Array
from ...core.filtering import filter_record
from ...evaluation.scans import average, count, hold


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
        error = y - state.x @ self.C.T - u @ self.D.T - self.offset
        moved, (_, low, high) = u[..., self.unseen[:, 0].astype(int)], self.unseen.T
        untried = ((low < moved) & (moved < high)).any(axis=-1)
        settled = (state.settled + 1) * ~(missing[..., :m].any(axis=-1) | untried)
        known = (settled[..., None] > self.settling) & ~missing[..., m:]
        return SimulationState(state.x @ self.A.T + u @ self.B.T, settled), error, known

    def run(
        self, state: SimulationState, v: Array, missing: Array
    ) -> tuple[SimulationState, Array, Array]:
        """`step` through a record. The error and `known` have the shape (outputs, samples)."""
        m, x, rows = self.B.shape[1], state.x, np.ascontiguousarray(v.T)
        error = rows[m:] - self.offset[:, None]
        if m:
            predicted, x = filter_record(self.A, self.B, self.C, self.D, v[:, :m], x)
            error -= predicted.T
        lacking = np.zeros(v.shape[::-1], dtype=bool)
        if missing.any():
            lacking[:] = missing.T
        upset = np.asarray(lacking[:m].any(axis=0))
        for j, low, high in self.unseen:
            upset |= (low < rows[int(j)]) & (rows[int(j)] < high)
        settled = count(True, upset, state.settled)
        return SimulationState(x, settled[-1]), error, (settled > self.settling) & ~lacking[m:]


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
    rejects: Array
    """A row for each residual, with 1 at the outputs whose error counts against it."""

    def start(self) -> Array:
        return np.zeros(self.limits.shape)

    def means(self, before: Array, error: Array, known: Array, scale: Array) -> Array:
        """Of shape (..., memories, outputs, time), for an error of shape (..., outputs, time)."""
        short = _average_where(known, error, self.memories[0], before[..., 0, :])
        caught = np.abs(short) > self.limits[0, :, None] * scale
        error = error * ~caught if caught.any() else error
        long = _average_where(known, error, self.memories[1], before[..., 1, :])
        return np.stack([short, long], axis=-3)

    def level(self, means: Array, scale: Array) -> Array:
        """For each output, the square of the larger mean over its limit."""
        ratios = means * (1 / self.limits[..., None])
        ratios *= ratios
        return np.asarray(np.maximum(ratios[..., 0, :, :], ratios[..., 1, :, :]) / scale**2)

    def refutes(self, sizes: Array, age: Array, means: Array, scale: Array) -> Array:
        """Whether an output looks healthy, and clearly lacks its bias of `age` samples ago."""
        limits = self.limits[..., None] * scale[..., None, :, :]
        settled = age[..., None, None, :] > 2 * self.memories[:, None, None]
        lacking = settled & (np.abs(means - sizes[..., None, :, None]) > limits)
        return np.asarray(lacking.any(axis=-3) & (np.abs(means) <= limits).all(axis=-3))


def _average_where(known: Array, values: Array, memory: float, before: Array) -> Array:
    """An average that stands still where the value is not known."""
    if known.all():
        return average(values, memory, before)
    if values.shape[-1] == 1:
        return np.where(known, average(values, memory, before), before[..., None])
    means = np.zeros(values.shape)
    for mean, row, there, first in zip(means, values, known, before, strict=True):
        if there.any():
            mean[there] = average(row[there], memory, np.asarray(first))
        mean[:] = hold(mean, there, np.asarray(first))
    return means
