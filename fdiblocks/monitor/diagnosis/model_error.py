"""Tell an error of the model from a fault.

A wrong parameter is there from the first sample, and leaves a residual that is a function of the
inputs. So the inputs predict that residual on parts of the record that the fit did not see. A
fault that begins at some time is better described by a step.
"""

from collections.abc import Sequence

import numpy as np

from ...core import checks
from ...core.checks import Array
from ...core.scans import average
from ..replay.traces import Traces
from ..residuals import ABSURD

_MEMORIES = (2, 8, 32, 128)
_FOLDS = 5
_FEWEST_SAMPLES, _MOST_SAMPLES = 100, 20_000
_MOST_INPUTS = 6

_EXPLAINED = 0.5
"""The inputs must predict this share of what the residual varies by beyond its noise."""

_CLEAR = 50.0
"""And this much of the sum of r^2, which chance does not give."""


def model_error(u: Array, names: Sequence[str], traces: Traces) -> list[str]:
    """A note, if the residual follows the inputs."""
    # The start of a long record tells, unless the alarms lie later: then they had an onset.
    part = slice(0, _MOST_SAMPLES)
    u, tested = np.where(np.abs(u[part]) < ABSURD, u[part], np.nan), traces.lost[part] == 0
    tested[: len(tested) // 10] = False  # the filter's start is no function of the inputs
    moving = np.flatnonzero((np.diff(u, axis=0) ** 2 > 0).any(axis=0))
    if not len(moving) or tested.sum() < _FEWEST_SAMPLES:
        return []
    if _began_later(u[:, moving], traces.age[part] > 0, traces.alarm[part]):
        return []
    features = _features(u[:, moving].T, with_squares=len(moving) <= _MOST_INPUTS)[:, tested]
    r = traces.r[:, part][:, tested]
    r = r - r.mean(axis=1, keepdims=True)
    total, left = float((r**2).sum()), _left_by(features, r)
    noise = min(r.size, left)
    if total - left < max(_EXPLAINED * (total - noise), _CLEAR) or left > _left_by_steps(r):
        return []
    return [
        f"The residual follows {checks.quoted(names[j] for j in moving.tolist())} all through the "
        "record, as it does when the model is wrong: a parameter is off, or the plant is not "
        "linear. No part need be faulty. Say how well the parameters are known, with "
        "uncertain_model or NonlinearPlant(uncertain=), and design the monitor on that; or fit "
        "the model to data that cover these inputs."
    ]


def _began_later(u: Array, in_event: Array, alarm: Array) -> bool:
    """Whether the same inputs raised no alarm before the first event, as with a gain that fails."""
    onset = int(in_event.argmax())
    if onset < _FEWEST_SAMPLES or alarm[:onset].mean() > 0.05:
        return False
    before, after = (np.nan_to_num(each - np.nanmean(u, axis=0)) for each in np.split(u, [onset]))
    low, high = np.quantile(after, [0.15, 0.85], axis=0)
    covered = (before.min(axis=0) <= low) & (high <= before.max(axis=0))
    paces = [np.abs(np.diff(each, axis=0)).sum(axis=0) / len(each) for each in (before, after)]
    return bool((covered & (paces[0] > paces[1] / 2)).all())


def _features(u: Array, with_squares: bool) -> Array:
    """The inputs as lags of any speed would show them, and their squares for a curved plant."""
    u = np.nan_to_num((u - np.nanmean(u, axis=1, keepdims=True)) / np.nanstd(u, axis=1)[:, None])
    rows = [u, np.hstack([u[:, :1], u[:, :-1]])]
    rows += [average(rows[1], memory, u[:, 0]) for memory in _MEMORIES]
    squares = [row**2 for row in rows[1:]] if with_squares else []
    return np.vstack([np.ones((1, u.shape[1])), *rows, *squares])


def _left_by(features: Array, r: Array) -> float:
    """The sum of squares left when each fifth of r is predicted by a fit to the rest."""
    gramian, products, left = features @ features.T, features @ r.T, 0.0
    ridge = 1e-4 * features.shape[1] * np.eye(len(features))
    for x, target in zip(*(np.array_split(a, _FOLDS, axis=1) for a in (features, r)), strict=True):
        weights = np.linalg.solve(gramian - x @ x.T + ridge, products - x @ target.T)
        left += float(((target - weights.T @ x) ** 2).sum())
    return left


def _left_by_steps(r: Array, steps: int = 2) -> float:
    """The same for a fault that comes and goes: the best change of mean, then the next best."""
    r = r - r.mean(axis=1, keepdims=True)
    before, samples = np.arange(1, r.shape[1]), r.shape[1]
    if not steps or samples < 2:
        return float((r**2).sum())
    sums = (np.cumsum(r, axis=1)[:, :-1] ** 2).sum(axis=0)
    parts = np.split(r, [1 + np.argmax(sums / (before * (samples - before)))], axis=1)
    return min(
        _left_by_steps(one, steps - 1) + _left_by_steps(other, 0)
        for one, other in (parts, parts[::-1])
    )
