"""Filters that leave a given noise white, and the noise to assume where a model states none."""

from contextlib import suppress
from typing import NamedTuple, TypeAlias

import numpy as np
import scipy.linalg as la

from ...core.checks import Array
from ...core.errors import DesignError
from ...core.linalg import RANK_TOLERANCE, covariance_root, speeds_of, stability_margin
from ...model.fault_model import FaultModel
from ..base import ResidualGenerator
from .pencil import Pencil, complement
from .probing import resolvent, typical_speed
from .relation import Relation

Directions: TypeAlias = tuple[Array, Array]


class Innovations(NamedTuple):
    """A filter in terms of a pencil's equations: X M = F X N and `output` M = C X N."""

    F: Array
    X: Array
    C: Array
    output: Array


def side_by_side(*parts: Directions) -> Directions:
    return np.hstack([part[0] for part in parts]), np.hstack([part[1] for part in parts])


def stated_noise(model: FaultModel) -> Directions:
    """The model's noise, as independent signals of variance 1."""
    root = covariance_root(model.noise_covariance)
    into_state, into_output = model.noise_directions
    return into_state @ root, into_output @ root


def uniform_noise(model: FaultModel) -> Directions:
    """Noise of like size on every state and sensor, in balanced units."""
    scales = model.scales
    both = np.diag(np.concatenate([typical_speed(model) * scales.state, scales.output]))
    return both[: len(model.A)], both[len(model.A) :]


def white_filter(
    relation: Relation, pencil: Pencil, noise: Directions, name: str, trace: float = 1e-2
) -> ResidualGenerator:
    """The Kalman filter of an observable pencil, scaled so that its innovation has variance 1."""
    entry = relation.pencil_entry(*noise)
    try:
        found = padded_innovations(relation, pencil, entry, name, trace)
    except DesignError:
        # A mode at rest may show by no more than the error of a linearisation. No gain moves it.
        found = padded_innovations(relation, pencil.deflated(RANK_TOLERANCE), entry, name, trace)
    return ResidualGenerator(relation.model, *relation.filter(*found), name)


def padded_innovations(
    relation: Relation, pencil: Pencil, entry: Array, name: str, trace: float
) -> Innovations:
    """`innovations`, or an error that names the filter.

    Noise that spares a sensor or an undamped mode has no stable filter of finite gain. A `trace`
    of `uniform_noise` is then added.
    """
    even, n = relation.pencil_entry(*uniform_noise(relation.model)), len(relation.A)
    left = pencil.rows.T @ pencil.rows @ entry
    on_sensors = np.linalg.norm(pencil.rows[:, n:] @ entry[n:])
    size = on_sensors or np.linalg.norm(left) / np.abs(even[:n]).max(initial=0) if left.any() else 1
    for share in (0, trace, 30 * trace):
        with suppress(np.linalg.LinAlgError):
            return innovations(pencil, np.hstack([entry, share * size * even]))
    raise DesignError(
        f"{name} has no accurate, stable solution of its Riccati equation. Reduce the model's "
        "order, or decouple less."
    )


def innovations(pencil: Pencil, noise: Array) -> Innovations:
    """The filter whose output is white with variance 1, or a LinAlgError."""
    found = []
    # The size of the noise changes nothing but the rounding, which a faint mode makes matter.
    for weight in (1, 1e-4, 1e-8, 1e-12):
        with suppress(np.linalg.LinAlgError):
            F, X = stable_half(pencil, noise, weight)
            rates = (F - pencil.shift * np.eye(len(F))) / pencil.speed
            misfit = np.abs(X @ pencil.M - rates @ X @ pencil.N).max(initial=0) / pencil.size
            found.append((misfit, _whitened(pencil, noise, F, X)))
            if misfit < 1e-12:
                break
    if not found:
        raise np.linalg.LinAlgError("No stable filter leaves the noise white.")
    return min(found, key=lambda each: each[0])[1]


def _whitened(pencil: Pencil, noise: Array, F: Array, X: Array) -> Innovations:
    discrete, speed, output = bool(pencil.shift), pencil.speed, complement(pencil.N)
    C = np.linalg.solve((X @ pencil.N).T, (output @ pencil.M).T).T
    speeds = speeds_of(np.linalg.eigvals(F), discrete)
    points = 1j * np.geomspace(speeds.min(initial=speed), speeds.max(initial=speed), 3)
    gains = C @ resolvent(F, np.exp(points) if discrete else points) @ (speed * X) + output
    response = gains @ pencil.rows @ noise
    root = np.linalg.qr(np.hstack([response[1].real, response[1].imag]).T)[1].T
    white = np.linalg.inv(root * np.sign(np.diag(root)))
    if not np.abs(np.linalg.svd(white @ response, compute_uv=False) - 1).max() < 1e-3:
        raise np.linalg.LinAlgError("The residual is not white.")
    return Innovations(F, X @ pencil.rows, white @ C, white @ output @ pencil.rows)


def stable_half(pencil: Pencil, noise: Array, weight: float = 1.0) -> tuple[Array, Array]:
    """F and X of the Kalman filter, whose poles are the stable zeros of the equations' spectrum.

    Taking them straight from the pencil keeps the digits that a Riccati solver loses on a plant
    sampled fast.
    """
    M, N, order, shift, speed = pencil.M, pencil.N, pencil.order, pencil.shift, pencil.speed
    dynamic, output = np.split(np.linalg.qr(N, mode="complete")[0].T, [order])
    if not order:
        return np.zeros((0, 0)), dynamic
    entry = pencil.rows @ noise
    spectrum = weight * entry @ entry.T / (np.linalg.norm(entry) ** 2 or 1.0)
    mirrored, corner = -(N + shift * speed * M), np.zeros((order, order))  # at -s, or at 1 / z
    left = np.block([[spectrum @ dynamic.T, M], [M.T @ dynamic.T, corner]])
    right = np.block([[0 * dynamic.T, mirrored], [N.T @ dynamic.T, corner]])
    static = np.vstack([spectrum, M.T]) @ output.T
    drop = complement(static)

    def stable(alpha: Array, beta: Array) -> Array:
        return np.abs(beta + speed * alpha) < np.abs(beta) if shift else alpha.real * beta < 0

    try:
        S, T, _, _, _, Z = la.ordqz(drop @ left, drop @ right, sort=stable)
    except ValueError as error:
        raise np.linalg.LinAlgError(str(error)) from None
    Z, rates = Z[:, :order], np.linalg.solve(T[:order, :order], S[:order, :order])
    share = np.linalg.lstsq(static, right @ Z @ rates - left @ Z)[0]
    # Any basis of the filter's states will do, and orthonormal rows keep them of one size.
    Q, R = np.linalg.qr(dynamic.T @ Z[:order] + output.T @ share)
    F = shift * np.eye(order) + speed * np.linalg.solve(R.T, (R @ rates).T)
    if (stability_margin(np.linalg.eigvals(F), bool(shift)) < 1e-7 * speed).any():
        raise np.linalg.LinAlgError("The filter is not stable.")
    return F, Q.T
