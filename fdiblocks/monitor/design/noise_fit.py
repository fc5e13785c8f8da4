"""Noise for a model that states none, from a healthy record."""

from collections.abc import Callable
from dataclasses import replace
from itertools import product

import numpy as np

from ...core.checks import Array
from ...core.errors import DesignError
from ...core.filtering import filter_record
from ...generators.kalman_filter import Riccati
from ...model.fault_model import FaultModel
from .filters import blind_relation

_MOST_SAMPLES = 4000
_MOST_TRIALS = 600


def with_fitted_noise(model: FaultModel, v: Array, missing: Array) -> FaultModel:
    """The model with the noise under which the record is most likely.

    There is a variance for each sensor, for noise along each input, and for each state. They
    shape the filters. The limits come from the record itself, but are steady only if r is white.
    """
    relation, m = blind_relation(model).observable(), len(model.u0)
    v = _longest_whole_stretch(v, missing)
    steps = np.diff(v, axis=0).var(axis=0) / 2
    level = float(np.median(steps[m:] / model.scales.output**2)) or 1.0
    natural = np.append(np.ones(m), level * model.scales.output**2)
    steps = np.where(steps > 0, steps, 1e-6 * natural)
    guess, sensors = np.append(steps, level * model.scales.state**2), slice(m, len(steps))

    def noisy(variances: Array) -> tuple[Array, Array]:
        Q = (model.B * variances[:m]) @ model.B.T + np.diag(variances[len(steps) :])
        return Q, variances[sensors]

    n = len(relation.A)
    by_state, by_sensor = relation.T, np.vstack([relation.B, relation.D])[:, m:]
    blank = Riccati(relation.A, relation.C, *(np.zeros(0),) * 3, discrete=True)
    skip = min(len(v) // 4, 10 * n + 20)

    def loss(variances: Array) -> tuple[float, float]:
        """Minus twice the log likelihood for each sample, and the common factor that is best."""
        Q, R = noisy(variances)
        joint = (by_sensor * R) @ by_sensor.T
        joint[:n, :n] += by_state @ Q @ by_state.T
        joint = (joint + joint.T) / 2
        problem = replace(blank, Q=joint[:n, :n], R=joint[n:, n:], cross=joint[:n, n:])
        try:
            P = problem.steady("")
        except DesignError:
            return np.inf, 1.0
        A, B, C, D = relation.observer(problem.gain(P))
        root = np.linalg.cholesky(problem.innovation(P))
        C, D = np.linalg.solve(root, C), np.linalg.solve(root, D)
        r = filter_record(A, B, C, D, v, _initial_state(A, B, C, D, v[:skip]))[0][skip:]
        factor = max(float(np.mean(r**2)), 1e-300)
        return len(C) * np.log(factor) + 2 * np.log(np.diag(root)).sum(), factor

    index = np.arange(len(guess))
    states = index >= len(steps)
    groups = [(index < m) | states, *np.eye(len(guess), dtype=bool)[: len(steps)], states]
    variances = _least(lambda variances: len(v) * loss(variances)[0], guess, groups)
    Q, R = noisy(variances * loss(variances)[1])
    if (R <= 1e-24 * (v[:, m:] ** 2).mean(axis=0)).all() or not R.min() > 1e-200:
        raise DesignError(
            "The healthy record follows the model exactly, so it shows no noise to set limits "
            "by. Give FaultModel a sensor_noise, or pass a measured record."
        )
    return model.replace(process_noise=Q, sensor_noise=R, input_noise=None, cross_covariance=None)


def _least(loss: Callable[[Array], float], guess: Array, groups: list[Array]) -> Array:
    """The variances of least loss: by long strides for whole groups, and then downhill.

    One at a time they get stuck, since noise in one place can stand in for noise in another.
    """
    from scipy import optimize

    variances, best = guess, loss(guess)
    for factor, group, direction in product((100.0, 10.0, 3.0), groups, (-1, 1)):
        for _ in range(6):
            trial = variances * factor ** (direction * group)
            if not (outcome := loss(trial)) < best - 1:
                break
            variances, best = trial, outcome
    if not np.isfinite(best):
        return variances

    def scaled(x: Array) -> Array:
        # The loss is flat in the logarithm of a variance that is too small, but not in its root.
        return np.asarray(variances * (np.sinh(x) ** 2 + 1e-8))

    found = optimize.minimize(
        lambda x: min(loss(scaled(x)) - best, 1e6),
        np.full(len(guess), np.arcsinh(1)),
        method="L-BFGS-B",
        bounds=[(-10, 10)] * len(guess),
        options={"eps": 1e-4, "ftol": 1e-5, "maxfun": _MOST_TRIALS},
    )
    return scaled(found.x) if found.fun < -1 else variances


def _longest_whole_stretch(v: Array, missing: Array) -> Array:
    """Failing a long one, the record with its gaps filled, which overstates the noise."""
    edges = np.flatnonzero(np.concatenate([[True], missing.any(axis=1), [True]]))
    longest = np.argmax(np.diff(edges))
    whole = v[edges[longest] : edges[longest + 1] - 1]
    return (whole if len(whole) >= min(200, len(v) // 2) else v)[:_MOST_SAMPLES]


def _initial_state(A: Array, B: Array, C: Array, D: Array, v: Array) -> Array:
    """The state that leaves the least residual on these samples."""
    seen = [C]
    for _ in range(len(v) - 1):
        seen.append(seen[-1] @ A)
    return np.asarray(np.linalg.lstsq(np.vstack(seen), -filter_record(A, B, C, D, v)[0].ravel())[0])
