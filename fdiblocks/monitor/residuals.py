"""The first stage for a linear plant: white residuals, from any start and across gaps."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..core.checks import Array
from ..core.component import Outputs, join
from ..core.named_state import NamedState
from .lasting.simulation import Simulation

UNKNOWN_STATE = 1e11
"""The deviation of the initial state, in deviations of the residual."""

ABSURD = 1e100
"""A value beyond this, as loggers write for a failed reading, is missing: it would overflow."""

SETTLED = 1e-2
"""Doubt about the state is dropped once all that it can still add to the sum of r^2 is this."""

LOST = 1e3
"""A channel whose deviation is this many times the usual one says nothing."""


class FilterState(NamedTuple):
    last: Array
    """The last value seen on each channel of v, which stands in for a missing one."""
    z: Array
    G: Array
    simulation: Any
    """A SimulationState, or empty."""


class LinearResiduals(NamedState[FilterState]):
    """From u and y to `r`, which is unit white noise while the plant is healthy.

    `r` holds the residual that detects, then one that is blind to each explanation. `lost` counts
    each one's channels that a gap or the start has left unknown, and `missing` marks a gap.
    Whatever gives these three outputs can serve as a monitor's first stage.

    With a `simulation`, each output's error follows as one more residual of one channel.
    """

    outputs = ("r", "lost", "missing")

    def __init__(
        self,
        filters: "KalmanFilters",
        centre: Array,
        inputs: Mapping[str, int | None],
        simulation: Simulation | None = None,
    ) -> None:
        self.filters, self.centre, self.inputs = filters, centre, inputs
        self.simulation = simulation

    def start(self) -> FilterState:
        simulation = self.simulation.start() if self.simulation else np.zeros(0)
        z, G = self.filters.start()
        return FilterState(np.zeros_like(self.centre), z, G, simulation)

    def advance(
        self, t: float, state: FilterState, /, *inputs: Array
    ) -> tuple[FilterState, Outputs]:
        v = join(*inputs) - self.centre
        missing = ~(np.abs(v) < ABSURD)
        if v.ndim == 1 and not np.count_nonzero(missing) and not np.count_nonzero(state.G):
            (z, r), G = self.filters.steady_step(state.z, v), state.G
            lost, gap = np.zeros(len(r)), missing[:1]
        else:
            v, gap = np.where(missing, state.last, v), missing.any(axis=-1, keepdims=True)
            z, G, r, lost = self.filters.step(state.z, state.G, v, missing)
        r, simulation = r.reshape(*v.shape[:-1], -1), state.simulation
        if self.simulation:
            simulation, error, known = self.simulation.step(simulation, v, missing)
            r, lost = join(r, error * known), join(lost, 1.0 - known)
        return FilterState(v, z, G, simulation), (r, lost, gap)


@dataclass(frozen=True, eq=False)
class KalmanFilters:
    """A stack of steady Kalman filters of v = [u - u0; y - y0], padded with zeros to one size:

        z+ = A z + B v,    r = C z + D v - offset

    The initial state and the missing values are unknowns. They leave an error in z of covariance
    G G', which a second Kalman filter removes, so that r stays white. G soon shrinks to nothing.
    z is scaled so that an error e in it adds at most |e|^2 to the sum of r^2.
    """

    A: Array
    B: Array
    C: Array
    D: Array
    offset: Array
    missing_deviation: Array = field(metadata={"key": "reach"})
    """For each channel of v, the deviation of a missing value about the last one seen."""

    @property
    def reach(self) -> Array:
        """`missing_deviation`, by the name that it has in a saved monitor."""
        return self.missing_deviation

    def __getitem__(self, rows: slice) -> "KalmanFilters":
        names = "A", "B", "C", "D", "offset"
        return replace(self, **{name: getattr(self, name)[rows] for name in names})

    def start(self) -> tuple[Array, Array]:
        """z and G before the first sample."""
        unknown = UNKNOWN_STATE * np.eye(self.A.shape[-1])
        return np.zeros(self.A.shape[:-1]), np.broadcast_to(unknown, self.A.shape)

    def step(self, z: Array, G: Array, v: Array, missing: Array) -> tuple[Array, ...]:
        """The next z and G, then r and the number of its channels that were lost."""
        r = _times(self.C, z) + _times(self.D, v[..., None, :]) - self.offset
        z = _times(self.A, z) + _times(self.B, v[..., None, :])
        if not missing.any() and not G.any():
            return z, G, r, np.zeros(r.shape[:-1])
        first = (0,) * (G.ndim - 3)
        if first and not missing.any() and (G == G[first]).all():
            G, missing = G[first], missing[first]  # one factorisation serves the whole batch
        whiten, gain, G_next, lost = self.correction(G, missing)
        r = _times(whiten, r)
        return z - _times(gain, r), G_next, r, np.broadcast_to(lost, r.shape[:-1])

    def steady_step(self, z: Array, v: Array) -> tuple[Array, Array]:
        """The next z and r for one run's usual sample, with no gap and no doubt left."""
        on_z, on_v = self.stacked
        both, q = (on_z @ z[..., None]).reshape(len(z), -1), self.C.shape[1]
        both += on_v.dot(v).reshape(both.shape)
        return both[:, q:], both[:, :q] - self.offset

    @cached_property
    def stacked(self) -> tuple[Array, Array]:
        """[C; A] for each filter, and every [D; B] in one matrix."""
        on_v = np.concatenate([self.D, self.B], axis=1)
        return np.concatenate([self.C, self.A], axis=1), on_v.reshape(-1, on_v.shape[-1])

    def correction(self, G: Array, missing: Array) -> tuple[Array, ...]:
        """One step in square-root form, which stays accurate however large G is:

        [I  C G  D M]                       [X  0 ]
        [0  A G  B M]  times a rotation is  [Y  G+],  and X^-1 r is white, with the gain Y.

        M is diagonal, and holds the deviations of the missing values.
        """
        q = self.C.shape[1]
        by_state = np.concatenate([self.C @ G, self.A @ G], axis=-2)
        parts = [by_state, np.broadcast_to(np.eye(q + G.shape[-1], q), (*by_state.shape[:-1], q))]
        if missing.any():
            M = (missing * self.missing_deviation)[..., None, None, :]
            parts.insert(0, np.concatenate([self.D, self.B], axis=-2) * M)
        lower = np.asarray(np.linalg.qr(np.concatenate(parts, axis=-1).mT, mode="r")).mT
        diagonal = np.diagonal(lower, axis1=-2, axis2=-1)
        lower = lower * np.where(diagonal < 0, -1, 1)[..., None, :]
        X, Y, G = lower[..., :q, :q], lower[..., q:, :q], lower[..., q:, q:]
        G = G * ((G * G).sum(axis=(-2, -1), keepdims=True) > SETTLED)
        return np.linalg.inv(X), Y, G, (np.abs(diagonal[..., :q]) > LOST).sum(axis=-1)


def _times(matrices: Array, vectors: Array) -> Array:
    """Each filter's matrix times its vector."""
    if matrices.ndim == vectors.ndim == 3:
        # One product for each filter over all runs is far quicker than one for each run.
        return np.asarray(vectors.swapaxes(0, 1) @ matrices.mT).swapaxes(0, 1)
    return np.asarray(matrices @ vectors[..., None])[..., 0]
