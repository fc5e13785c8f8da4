"""What sets apart the filters of one plant that step together, and the scales that they work in.

A filter needs to know what is small and what is boundless for each unknown, in whatever units the
user has chosen. Both follow from its scale: the amount of it that the sensors can just see.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.linalg as la

from ...core import checks
from ...core.checks import Array
from ...core.errors import DesignError
from ...core.linalg import covariance_root, hold_matrices
from ...model.faults import SensorFault
from ...model.linearization import jacobian, magnitude
from ...model.plant import Plant
from .augmented import AugmentedPlant
from .steps import correct

BOUNDLESS = 1e5
"""The deviation, in scales, that stands for knowing nothing of an unknown input."""

_ANY_START = 1e4
"""The same for the initial state."""

_MEMORY = 1000
"""A filter that must forget does so within about this many samples."""


class View(NamedTuple):
    """What one filter is blind to, and the outputs that it reads, by their indices."""

    blind_to: Sequence[int]
    """Among the faults, followed by the disturbances and then the known inputs."""
    outputs: Sequence[int]
    constant: Sequence[int] = ()
    """Faults to estimate as constants, once the filter is given some doubt about them."""


@dataclass(frozen=True, eq=False)
class Members:
    """The first axis is the filter. Vectors are columns, of the augmented state unless noted."""

    blind_to: Array
    """As in `AugmentedPlant`."""
    used: Array
    """For each output, whether the filter reads it."""
    order: Array
    """The outputs in the order in which they are whitened. The last ones form the residual."""
    channels: Array
    """How many those are. The others are not read, or are spent on finding the unknowns."""
    keep: Array
    """What one period multiplies each entry by, where the plant's equations do not move it."""
    noise: Array
    """A root of the covariance that each period adds."""
    sensor_noise: Array
    """A root of R, with its rows in that order."""
    prior: Array
    """The deviations at the start."""
    scale: Array
    output_scale: Array
    """The deviation of each output's innovation where all else is known, in that order."""

    def __post_init__(self) -> None:
        if self.order.dtype == float:  # as a file gives them
            for name, kind in ("used", bool), ("order", int), ("channels", int):
                object.__setattr__(self, name, getattr(self, name).astype(kind))

    def take(self, rows: Array) -> "Members":
        return Members(*(part[rows] for part in vars(self).values()))


def unknowns_of(plant: Plant, view: View) -> tuple[list[int], list[int]]:
    """The view's unknown inputs and outputs. To be blind to a sensor's bias is to ignore it."""
    faults = {j: plant.faults[j] for j in view.blind_to if j < len(plant.faults)}
    ignored = {j: f.output for j, f in faults.items() if isinstance(f, SensorFault)}
    outputs = [i for i in view.outputs if plant.output_names[i] not in ignored.values()]
    return [j for j in view.blind_to if j not in ignored], outputs


def design_members(augmented: AugmentedPlant, views: Sequence[View], forgets: bool) -> Members:
    """:param forgets: add the trace of process noise that lets an integrator's filter forget"""
    slopes = _Slopes(augmented)
    each = [vars(_member(augmented, slopes, view, forgets)).values() for view in views]
    return Members(*map(np.array, zip(*each, strict=True)))


class _Slopes:
    """The sampled plant, linear about a point a little off the operating point.

    At rest a fault may do nothing, as a lag's does. The columns of B and D are those of the known
    inputs, the faults and the disturbances.
    """

    def __init__(self, augmented: AugmentedPlant) -> None:
        plant, dt = augmented.plant, augmented.dt
        n, m, p = len(plant.x0), len(plant.u0), len(plant.y0)
        centre = np.concatenate([plant.x0, plant.u0])
        away = 0.01 * magnitude(centre) * np.random.default_rng(0).uniform(0.3, 1, n + m)
        healthy = np.zeros(len(plant.faults) + len(plant.disturbance_names))

        def both(point: Array) -> Array:
            x, u, f, d = np.split(point, np.cumsum([n, m, len(plant.faults)]))
            signals = 0.0, x, u - plant.paths.input_sensor @ f, f, d
            return np.concatenate([plant.motion(*signals), plant.measure(*signals)])

        for point in centre + away, centre - away, centre:
            if np.isfinite(slopes := jacobian(both, np.append(point, healthy))).all():
                break
        (A, B), (self.C, self.D) = (np.hsplit(M, [n]) for M in np.vsplit(slopes, [n]))
        self.A, hold = (A, np.eye(n)) if plant.discrete else _held(A, dt)
        self.B = hold @ B
        covariance = plant.sampled(dt)[1]
        self.Q, self.R = covariance[:n, :n], covariance[n : n + p, n : n + p]
        self.N = covariance[n + p :, n + p :]
        # What the noise of the last n periods leaves in each output.
        variance, seen = np.diag(self.R + self.D[:, :m] @ self.N @ self.D[:, :m].T), self.C
        driven = self.Q + self.B[:, :m] @ self.N @ self.B[:, :m].T
        for _ in range(n):
            variance, seen = variance + np.diag(seen @ driven @ seen.T), seen @ self.A
        self.output_scale = np.sqrt(variance)

    def sights(self, outputs: Sequence[int], samples: int) -> Array:
        """C A^k for these outputs, each in its own deviations."""
        rows = [self.C[outputs] / self.output_scale[outputs, None]]
        with np.errstate(all="ignore"):
            for _ in range(samples - 1):
                rows.append(rows[-1] @ self.A)
        return np.array(rows)


def _held(A: Array, dt: float) -> tuple[Array, Array]:
    balanced, (units, _) = la.matrix_balance(A, permute=False, separate=True)
    A, hold = (M * (units[:, None] / units) for M in hold_matrices(balanced, dt))
    return A, hold


def _member(augmented: AugmentedPlant, slopes: _Slopes, view: View, forgets: bool) -> Members:
    plant, (unknown, outputs) = augmented.plant, unknowns_of(augmented.plant, view)
    n, m, p = len(plant.x0), len(plant.u0), len(plant.y0)
    if exact := [plant.output_names[i] for i in outputs if not slopes.output_scale[i] > 0]:
        raise DesignError(
            f"No noise reaches {checks.quoted(exact)}, so a Kalman filter cannot weigh it. Give "
            "the plant a sensor_noise."
        )
    blind_to = np.zeros((slopes.B.shape[1], augmented.unknowns.stop - augmented.unknowns.start))
    blind_to[[*unknown, *view.constant], range(len(unknown) + len(view.constant))] = 1
    constant = blind_to[list(view.constant)].any(axis=0)
    B, D = (np.hstack([np.roll(M, -m, axis=1) @ blind_to, M[:, :m]]) for M in (slopes.B, slopes.D))
    sights = slopes.sights(outputs, n + 1)
    direct = D[outputs] / slopes.output_scale[outputs, None]
    on_states = np.abs(sights).max(axis=(0, 1), initial=0)
    on_inputs = np.abs([direct, *(sights @ B)]).max(axis=(0, 1), initial=0)
    unseen = on_states * magnitude(plant.x0) < 1e-9
    state_scale = 1 / np.where(unseen, 1e3 / magnitude(plant.x0), on_states)
    input_scale = 1 / np.where(on_inputs > 0, on_inputs, BOUNDLESS)
    # A state that hardly shows would be thrown far off by the first samples' noise.
    faint = (state_scale > 0.2 * np.abs(plant.x0)) & (np.abs(plant.x0) > 1e-3 * state_scale)
    faint &= ~sights[0].any(axis=0)
    start = np.where(faint | unseen, 2 * magnitude(plant.x0), _ANY_START * state_scale)

    Q = slopes.Q
    if forgets:
        with np.errstate(all="ignore"):
            energy = (slopes.sights(outputs, _MEMORY) ** 2).sum(axis=(0, 1))
            Q = Q + np.diag(np.where(unseen, 0, np.nan_to_num(1 / (_MEMORY * energy), posinf=0)))
    wandering = np.reshape([u.sampled(augmented.dt) for u in augmented.uncertain.values()], (-1, 2))
    boundless = BOUNDLESS * input_scale[: blind_to.shape[1]] * blind_to[unknown].any(axis=0)
    noise = la.block_diag(
        np.diag(wandering[:, 1] / augmented.deviations),
        _root(Q),
        np.diag(boundless),
        _root(slopes.N),
    )
    spent = _spent_outputs(slopes, outputs, B[:, : len(unknown)], direct, boundless)
    kept = [i for i in outputs if i not in spent]
    order = np.array([*(i for i in range(p) if i not in outputs), *spent, *kept])
    ones, none = np.ones(len(wandering)), np.zeros(len(input_scale))
    return Members(
        blind_to=blind_to,
        used=np.isin(range(p), outputs),
        order=order,
        channels=np.array(len(kept)),
        keep=np.concatenate([wandering[:, 0], np.ones(n), constant, np.zeros(m)])[:, None],
        noise=noise,
        sensor_noise=_root(slopes.R)[order],
        prior=np.concatenate([ones, start, none])[:, None],
        scale=np.concatenate([ones, state_scale, input_scale])[:, None],
        output_scale=np.where(slopes.output_scale > 0, slopes.output_scale, 1)[order, None],
    )


def _spent_outputs(
    slopes: _Slopes, outputs: list[int], B: Array, direct: Array, boundless: Array
) -> list[int]:
    """The outputs that show the unknown inputs best: one for each that acts in a way of its own.

    They follow from the innovation of the linear filter whose only noise is those and the sensors'.
    """
    (n, count), p = B.shape, len(outputs)
    if not count or not p:
        return []
    C = np.hstack([slopes.sights(outputs, 1)[0], direct[:, :count]])
    A, fresh = np.hstack([slopes.A, B]), np.diag(boundless[:count])
    root, zero = np.zeros((n + count, 0)), np.zeros((1, n + count, 1))
    for _ in range(n + 2):
        root = la.block_diag(A @ root, fresh)
        _, (root,), (X,), *_ = correct(
            zero, root[None], np.zeros((1, p, 1)), C @ root[None], np.eye(p)
        )
    _, triangle, pivots = la.qr(X.T, pivoting=True)
    return [outputs[i] for i in pivots[np.abs(np.diag(triangle)) > 1e-3 * BOUNDLESS]]


def _root(covariance: Array) -> Array:
    root = covariance_root(covariance)
    return np.pad(root, [(0, 0), (0, len(root) - root.shape[1])])
