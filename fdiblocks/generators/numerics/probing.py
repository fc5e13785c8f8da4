"""Frequency responses, each with the size below which it is only rounding."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy.linalg as la

from ...core.checks import Array
from ...core.linalg import Matrices, nonzero_modes, speeds_of, state_rate
from ...model.fault_model import FaultModel
from ..base import ResidualGenerator

_CANCELLED = 1e-10
"""A response this small beside the terms that make it up is rounding."""

_ROUNDING = 1e-14
"""The relative error that the entries of a model or of a filter are taken to have."""

_DECOUPLED = 1e-12
"""How nearly a design cancels a direction that it is blind to."""


class Probed(NamedTuple):
    """A response of shape (points, channels, signals), and the most that rounding can add to it."""

    response: Array
    rounding: Array


@lru_cache(maxsize=16)
def plant_speeds(model: FaultModel) -> tuple[Array, float]:
    """The speeds of the modes that are not at rest, and the rate at which its state changes."""
    shift, natural = float(model.discrete), state_rate(model.A, model.discrete)
    A = model.scales.system(model.A, model.C)[0] - shift * np.eye(len(model.A))
    speeds = speeds_of(nonzero_modes(A, natural + 1e-3 * shift) + shift, model.discrete)
    return speeds[speeds > 1e-9 * natural], natural


def typical_speed(model: FaultModel) -> float:
    """Twice that of the plant's modes, in rad/s, or in radians a sample and at most log 2."""
    speeds, natural = plant_speeds(model)
    moving = speeds[speeds > 1e-4 * natural]
    speed = 2 * float(np.exp(np.log(moving).mean())) if len(moving) else natural
    return min(speed, float(np.log(2))) if model.discrete else speed


def probe_points(model: FaultModel, poles: Array | None = None) -> Array:
    """Values of s or z that span the speeds of the plant and of these further poles.

    They lie just outside the stable region, clear of undamped modes.
    """
    own, natural = plant_speeds(model)
    extra = speeds_of(np.zeros(0) if poles is None else poles, model.discrete)
    speeds = np.concatenate([own, extra, [natural]])
    high = 2.7 if model.discrete else 4.3 * speeds.max()
    low = min(speeds.min(), high) / 23
    points = np.geomspace(low, high, int(2.5 * np.log10(high / low)) + 3) * (0.037 + 1j)
    return np.exp(points) if model.discrete else points


def resolvent(A: Array, points: Array) -> Array:
    return np.linalg.inv(points[:, None, None] * np.eye(len(A)) - A + 0j)


def probe_plant(model: FaultModel, directions: tuple[Array, Array], points: Array) -> Probed:
    """From signals in these directions to y, in balanced units. The rounding is for all of y."""
    scales, norm = model.scales, np.linalg.norm
    A, C = scales.system(model.A, model.C)
    inverse = resolvent(A, points)
    x = inverse @ (directions[0] / scales.state[:, None])
    direct = directions[1] / scales.output[:, None]
    state_size = norm(x, axis=1, keepdims=True)
    # An error in A is a false input, which a point near a mode amplifies again.
    amplified = norm(C @ inverse, axis=(1, 2), keepdims=True) * np.abs(A).max(initial=0)
    terms = np.abs(C).max(initial=0) * state_size + norm(direct, axis=0)
    return Probed(C @ x + direct, _CANCELLED * terms + _ROUNDING * amplified * state_size)


def probe_filter(generator: ResidualGenerator, model: FaultModel, points: Array) -> Probed:
    """From balanced y to r. The rounding is for all of y."""
    m, unit, norm = len(model.u0), model.scales.output, np.linalg.norm
    B, D = generator.B[:, m:] * unit, generator.D[:, m:] * unit
    seen = generator.C @ resolvent(generator.A, points)
    terms = np.abs(seen) @ norm(B, axis=1) + norm(D, axis=1)
    return Probed(seen @ B + D, _ROUNDING * terms[:, :, None])


def in_series(on_y: Probed, plant: Probed) -> Probed:
    gain = np.linalg.norm(on_y.response, axis=2, keepdims=True)
    size = np.linalg.norm(plant.response, axis=1, keepdims=True)
    return Probed(on_y.response @ plant.response, gain * plant.rounding + on_y.rounding * size)


def fault_columns(model: FaultModel) -> Array:
    """A row for each fault: true at its columns of `model.directions()`."""
    widths = [model.directions(name)[0].shape[1] for name in model.fault_names]
    return np.repeat(np.eye(len(widths), dtype=bool), widths, axis=1)


def fault_pattern(generator: ResidualGenerator, model: FaultModel) -> tuple[Array, Array]:
    """For each fault, whether the residual responds, and whether that lasts under a constant."""
    columns, patterns = fault_columns(model), channel_pattern(generator, model, model.fault_names)
    return columns @ patterns[0].any(axis=0), columns @ patterns[1].any(axis=0)


def channel_pattern(
    generator: ResidualGenerator, model: FaultModel, names: list[str]
) -> tuple[Array, Array]:
    """`fault_pattern` for each channel and each column of `model.directions(names)`."""
    poles, centre = generator.poles, float(model.discrete)
    points = probe_points(model, poles)
    # The response is analytic at zero frequency even where the plant integrates, so its value
    # there is its mean over a circle well inside the filter's poles.
    radius = np.abs(poles - centre).min(initial=plant_speeds(model)[1]) / (7.3 + len(poles))
    circle = centre + radius * np.exp(1j * np.pi * (np.arange(12) + 0.5) / 12)
    both, directions = np.concatenate([points, circle]), model.directions(names)
    response, rounding = in_series(
        probe_filter(generator, model, both), probe_plant(model, directions, both)
    )
    steady = np.abs(response[len(points) :].real.mean(axis=0))
    responds = (np.abs(response) > rounding).any(axis=0)
    lasts = steady > rounding[len(points) :].mean(axis=0)
    if designed_for(generator, model):
        # High gains and integrators amplify the rounding of the product above. The error's
        # dynamics are spared that.
        response, rounding = _probe_error(generator, directions, np.append(points, centre))
        shown = (np.abs(response) > rounding).any(axis=0)
        plainly_lasts = np.abs(response[-1]) > 1e8 * rounding[-1]
        responds, lasts = responds & shown, (lasts & shown) | plainly_lasts
    return responds | lasts, lasts


def designed_for(generator: ResidualGenerator, model: FaultModel) -> bool:
    """Whether the generator's own model has these dynamics, whatever its faults and noise."""
    return np.array_equal(generator.model.A, model.A) and np.array_equal(generator.model.C, model.C)


def _probe_error(
    generator: ResidualGenerator, directions: tuple[Array, Array], points: Array
) -> Probed:
    """`generator.response` to signals in these directions."""
    scales, m, norm = generator.model.scales, len(generator.model.u0), np.linalg.norm
    F, B, C, D = generator.response(*directions)
    E, G = (norm(M / unit[:, None], axis=0) for M, unit in zip(directions, scales, strict=True))
    By, Dy = (norm(M[:, m:] * scales.output, axis=1) for M in (generator.B, generator.D))
    into_state = np.outer(norm(generator.state_map * scales.state, axis=1), E) + np.outer(By, G)
    seen = C @ resolvent(F, points)
    return Probed(seen @ B + D, _DECOUPLED * (np.abs(seen) @ into_state + np.outer(Dy, G)))


def steady_gain(system: Matrices, discrete: bool) -> Array:
    A, B, C, D = system
    return C @ np.linalg.solve(discrete * np.eye(len(A)) - A, B) + D


def peak_gain(system: Matrices, discrete: bool) -> float:
    """The H-infinity norm of a stable system, from a grid that closes in on its highest points."""
    A, B, C, D = system
    if not (A.size and D.size):
        return float(np.linalg.norm(D, 2)) if D.size else 0.0
    A, (scale, _) = la.matrix_balance(A, permute=False, separate=True)
    B, C, poles = B / scale[:, None], C * scale, np.linalg.eigvals(A)

    def gains(frequencies: Array) -> Array:
        points = np.exp(1j * frequencies) if discrete else 1j * frequencies
        return np.linalg.norm(C @ resolvent(A, points) @ B + D, 2, axis=(1, 2))

    speeds = speeds_of(poles, discrete)
    resonances = np.abs(np.angle(poles) if discrete else poles.imag)
    sweep = np.geomspace(speeds.min() / 30, np.pi if discrete else 100 * speeds.max(), 60)
    even = np.linspace(0, np.pi if discrete else 0, 4 * len(A))
    grid = np.unique(np.concatenate([sweep, even, resonances]))
    found = gains(grid)
    best = 0.0 if discrete else float(np.linalg.norm(D, 2))
    summits = np.flatnonzero((found >= np.r_[0, found[:-1]]) & (found >= np.r_[found[1:], 0]))
    for i in summits[np.argsort(-found[summits])][:3]:
        near, values = grid, found
        for _ in range(5):
            best = max(best, float(values[i]))
            near = np.linspace(near[max(i - 1, 0)], near[min(i + 1, len(near) - 1)], 9)
            values = gains(near)
            i = values.argmax()
    return best
