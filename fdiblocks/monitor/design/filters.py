"""Design the white residual that is blind to chosen faults."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...core.checks import Array
from ...core.errors import DesignError
from ...generators.kalman_filter import KalmanFilter, noise_problem
from ...generators.numerics.relation import Relation
from ...generators.numerics.visibility import inseparable
from ...model.fault_model import FaultModel
from ..replay.gaps import whiten
from ..residuals import KalmanFilters

_SLOWEST = 1 - 1 / 1000
"""A filter pole beyond this would hardly ever forget the initial state."""

_HUGE, _MOST_STEPS = 1e3, 500
"""While a power of A has a larger entry, it is stepped and not squared, so many times at most."""

_RAMP = 1e5
"""A drift is taken to be a ramp that has lasted so many samples."""

_DRIFT_MEMORIES = (10, 5, 2.5, 1.25)
"""A channel that drifts is judged against its mean over one of these numbers of samples."""

_MISSING = 1e7
"""How far a missing value may lie from the last one, in deviations of the residual."""


@dataclass(frozen=True)
class Filter:
    """One of `KalmanFilters`. B and D have the columns of v, then those of `model.directions()`."""

    A: Array
    B: Array
    C: Array
    D: Array
    offset: Array

    def mixed(self, mix: Array, offset: Array) -> "Filter":
        """The filter of mix (r - offset), with its state scaled as `KalmanFilters` needs."""
        C = mix @ self.C
        to_new, to_old = _output_normal(self.A, C)
        A, B = to_new @ self.A @ to_old, to_new @ self.B
        return Filter(A, B, C @ to_old, mix @ self.D, mix @ (self.offset + offset))

    def step_responses(self, samples: int) -> Array:
        """The mean of r after a unit step in each column, of shape (columns, q, samples)."""
        responses, z = [], np.zeros_like(self.B)
        for _ in range(samples):
            responses.append((self.C @ z + self.D).T)
            z = self.A @ z + self.B
        return np.stack(responses, axis=-1)

    def without_drift(self, columns: Array, usual: Array, memory: float) -> "Filter":
        """The filter of r less its own recent mean, along what a drift in these columns moves.

        :param usual: each column's gain in a filter that is not blind to it
        """
        columns = columns[self.gains[columns] > 1e-6 * usual[columns]]
        if not len(columns):
            return self
        # After a ramp of so many samples, r is the sum of the step response up to then.
        settle = np.linalg.inv(np.eye(len(self.A)) - self.A)
        B, D = settle @ self.B[:, columns], self.D[:, columns]
        ramps = _RAMP * (self.C @ B + D) - self.C @ settle @ B
        axes, sizes, _ = np.linalg.svd(ramps / np.linalg.norm(ramps, axis=0), full_matrices=False)
        Q, gain = axes[:, sizes > 1e-3], 1 / memory
        # mean+ = mean + gain (Q' r - mean), and r - Q mean is the new residual.
        (q, count), n = Q.shape, len(self.A)
        A = np.block(
            [[self.A, np.zeros((n, count))], [gain * Q.T @ self.C, (1 - gain) * np.eye(count)]]
        )
        B, C = np.vstack([self.B, gain * Q.T @ self.D]), np.hstack([self.C, -Q])
        return Filter(A, B, C, self.D, self.offset).mixed(np.eye(q), np.zeros(q))

    @property
    def gains(self) -> Array:
        """For each column, about the root of the sum of r^2 after a unit pulse."""
        return np.asarray(np.linalg.norm(np.vstack([self.B, self.D]), axis=0))


def blind_relation(model: FaultModel, faults: Sequence[int] = ()) -> Relation:
    names = [*model.disturbance_names, *(model.fault_names[j] for j in inseparable(model, faults))]
    return Relation.of(model).without(*model.directions(names))


def white_filter(relation: Relation, name: str) -> Filter:
    """The Kalman filter of a relation, with its innovation scaled to unit covariance."""
    model, relation = relation.model, relation.observable()
    kalman = KalmanFilter(relation, _forgetful_covariance(relation, name), name)
    kalman.verify(model.directions(model.disturbance_names))
    _, B, _, D = kalman.response(*model.directions())
    columns = np.hstack([kalman.B, B]), np.hstack([kalman.D, D])
    zero = np.zeros(len(kalman.C))
    plain = Filter(kalman.A, columns[0], kalman.C, columns[1], zero)
    return plain.mixed(np.linalg.inv(np.linalg.cholesky(kalman.S)), zero)


def _forgetful_covariance(relation: Relation, name: str) -> Array:
    """The steady P, with the least extra process noise that lets the filter forget.

    An integrator that no noise drives has no stable filter. The extra noise changes the
    innovation's variance by a few parts in a thousand.
    """
    problem, found, failure = noise_problem(relation), list[tuple[float, Array]](), None
    unit = np.trace(problem.R) * np.eye(len(problem.A))
    for extra in (0, *10.0 ** np.arange(-20, 1)):
        try:
            P = replace(problem, Q=problem.Q + extra * unit).steady(name)
        except DesignError as error:
            failure = failure or error
            continue
        spread = np.linalg.slogdet(problem.innovation(P))[1]
        if found and spread > found[0][0] + 0.01:
            break
        found.append((spread, P))
        poles = np.linalg.eigvals(problem.A - problem.gain(P) @ problem.C)
        if np.abs(poles).max(initial=0) <= _SLOWEST:
            break
    if failure and not found:
        raise failure
    return found[-1][1]


def _output_normal(A: Array, C: Array) -> tuple[Array, Array]:
    """A change of state after which |z|^2 bounds the sum of |C A^k z|^2, and its inverse."""
    if not len(A):
        return A, A
    rows, power = [C, np.zeros_like(A)], A
    # Squaring ruins a power whose entries are huge, as behind a delay, so step past those first.
    while np.abs(power).max() > _HUGE and len(rows) < _MOST_STEPS:
        rows, power = [*rows, C @ power], A @ power
    root = np.vstack(rows)
    while (size := np.abs(power).max()) > 1e-12:
        if size > 1e100:
            raise DesignError(
                "The filter is too ill-conditioned: rounding makes it unstable. Rescale the "
                "model's states, or round its delays to whole periods."
            )
        root = np.asarray(np.linalg.qr(np.vstack([root, root @ power]), mode="r"))
        power = power @ power
    _, sizes, axes = np.linalg.svd(root, full_matrices=False)
    sizes = np.maximum(sizes, 1e-6 * sizes[0])
    return sizes[:, None] * axes, axes.T / sizes


def stack(model: FaultModel, filters: Sequence[Filter]) -> KalmanFilters:
    """The filters as one stack. The first sets how far a missing value may lie."""
    n, q = max(len(f.A) for f in filters), max(len(f.C) for f in filters)
    width, scales = len(model.u0) + len(model.y0), model.scales

    def padded(arrays: list[Array], *shape: int) -> Array:
        return np.array(
            [np.pad(a, [(0, s - k) for s, k in zip(shape, a.shape, strict=True)]) for a in arrays]
        )

    gains = filters[0].gains[:width]
    push = np.vstack([model.B / scales.state[:, None], model.D / scales.output[:, None]])
    natural = np.append(np.linalg.norm(push, axis=0), 1 / scales.output)
    natural *= (gains[len(model.u0) :] * scales.output).max()
    # A channel that the filter ignores has a gain of rounding size, which must not be blown up.
    missing_deviation = _MISSING / np.where(gains > 1e-11 * natural, gains, np.inf)
    return KalmanFilters(
        padded([f.A for f in filters], n, n),
        padded([f.B[:, :width] for f in filters], n, width),
        padded([f.C for f in filters], q, n),
        padded([f.D[:, :width] for f in filters], q, width),
        padded([f.offset for f in filters], q),
        missing_deviation,
    )


def without_drift(
    model: FaultModel, filters: list[Filter], outputs: Array, record: tuple[Array, Array]
) -> list[Filter]:
    """The filters, blind to a drift of these outputs, at the memory that fits the record best."""
    columns, usual = len(model.u0) + np.flatnonzero(outputs), filters[0].gains
    if not len(columns):
        return filters

    def loss(memory: float) -> float:
        r = residual(model, filters[0].without_drift(columns, usual, memory), *record)
        return float(np.linalg.slogdet(r @ r.T / r.shape[1] + 1e-9 * np.eye(len(r)))[1])

    memory = min(_DRIFT_MEMORIES, key=loss)
    return [design.without_drift(columns, usual, memory) for design in filters]


def residual(model: FaultModel, design: Filter, v: Array, missing: Array) -> Array:
    """r on a record, of shape (channels, samples), without the samples that lost a channel."""
    return residual_and_samples(model, design, v, missing)[0]


def residual_and_samples(
    model: FaultModel, design: Filter, v: Array, missing: Array
) -> tuple[Array, Array]:
    """`residual`, and the numbers of the samples that it has kept."""
    filters = stack(model, [design])
    r, lost = whiten(filters, *filters.start(), v, missing)[2:4]
    return r[:, lost == 0], np.flatnonzero(lost == 0)
