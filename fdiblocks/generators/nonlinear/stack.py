"""Any number of nonlinear Kalman filters of one plant, stepped together.

Around the two textbook steps it puts what real records need: gaps, a second look where the first
linearisation was far off, and a way back from outside the equations' domain.
"""

from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from ...core.checks import Array
from .augmented import AugmentedPlant
from .members import BOUNDLESS, Members
from .steps import Transform, correct, predict, triangular

DIVERGED = 1e6
"""What every channel of a white residual reads when its filter has lost track: when the estimate
leaves the equations' domain, or misses an output by this many deviations."""

_FAR = 6.0
"""A correction that moves an output by so many deviations calls for linearising again."""

_MOST_LOOKS = 8

_DISCOUNT = 1.0
"""Sample k counts k to this power times as much as the first in the constant parameters' estimates.

The first samples were linearised about poor estimates, and would leave a lasting error.
"""


class Estimate(NamedTuple):
    """The first axis is the filter."""

    mean: Array
    """Of the augmented state, as a column."""
    root: Array
    """Of its covariance, lower triangular."""
    u: Array
    """The last input, as a column."""
    gaps: Array
    """How many of its values were missing."""
    known: Array
    """Whether there is a last sample at all."""
    restarting: Array
    """Whether the filter has just diverged. The sample that it starts again from tests nothing."""
    samples: Array
    """How many the parameters' estimates rest on."""


class Innovation(NamedTuple):
    white: Array
    """For each output in the member's order, and zero for a missing one."""
    root: Array
    """Of the innovation's covariance S, in that order."""
    absent: Array
    """The outputs that were missing or are not read, in that order."""
    lost: Array
    """How many channels the gaps have cost."""
    diverged: Array


class _Sample(NamedTuple):
    """All that one step reads."""

    mean: Array
    root: Array
    noise: Array
    last_u: Array
    known: Array
    u: Array
    y: Array
    present: Array
    sensor_noise: Array


class _Outcome(NamedTuple):
    mean: Array
    root: Array
    X: Array
    white: Array
    weights: Array
    """S^-1 r."""
    seen: Array
    """How each independent unknown of the step moves the outputs."""
    moved: Array
    """How far the correction is from where the filter was linearised, in output deviations."""


Parts = TypeVar("Parts", _Sample, _Outcome)


class FilterStack:
    def __init__(self, transform: Transform, augmented: AugmentedPlant) -> None:
        self.transform, self.augmented = transform, augmented
        self._constant = np.array([each.time == np.inf for each in augmented.uncertain.values()])

    def start(self, members: Members) -> Estimate:
        """At the operating point and the nominal parameters, knowing nothing more."""
        augmented, filters = self.augmented, len(members.prior)
        mean = np.zeros((filters, augmented.size, 1))
        mean[:, augmented.states, 0] = augmented.plant.x0
        u = np.tile(augmented.plant.u0[:, None], (filters, 1, 1))
        counts = (np.zeros(filters) for _ in range(4))
        return Estimate(mean, members.prior * np.eye(augmented.size), u, *counts)

    def advance(
        self, t: float, members: Members, estimate: Estimate, u: Array, y: Array
    ) -> tuple[Estimate, Innovation]:
        """One sample, with a row of u and of y for each filter. NaN is a missing value."""
        with np.errstate(all="ignore"):
            sample, gaps = self._sample(members, estimate, u, y)
            outcome = self._look(t, members, sample, None)
            if not outcome.moved.max() <= _FAR:  # which is so for NaN too
                sample = self._return_to_domain(t, members, sample, outcome)
                self._look_again(t, members, sample, outcome)
        absent, white = ~sample.present[..., 0], outcome.white[..., 0]
        unread = members.used.shape[1] - members.used.sum(axis=1)
        lost = np.minimum(absent.sum(axis=1) - unread + gaps + estimate.gaps, members.channels)
        samples = estimate.samples + (lost < members.channels)
        flags = np.ones(len(y)), np.zeros(len(y))
        new = Estimate(outcome.mean, outcome.root, sample.u, gaps, *flags, samples)
        if (diverged := ~(_finite(outcome) & (np.abs(white).max(axis=1) < DIVERGED))).any():
            for part, fresh in zip(new, self.start(members.take(diverged)), strict=True):
                part[diverged] = fresh
            new.restarting[diverged] = 1
        if (diverged := diverged | (estimate.restarting > 0)).any():
            white[diverged], absent[diverged], lost[diverged] = DIVERGED, False, 0
            outcome.X[diverged] = members.output_scale[diverged] * np.eye(y.shape[1])
        return new, Innovation(white, outcome.X, absent, lost, diverged)

    def with_late_input(self, members: Members, estimate: Estimate, u: Array) -> Estimate:
        """For a plant without feedthrough: take the last sample's input only now."""
        unknown, errors = is_missing(u)[..., None], self.augmented.input_errors
        root = estimate.root.copy()
        root[:, errors, errors] += unknown * BOUNDLESS * members.scale[:, errors] * np.eye(len(u.T))
        u = np.where(unknown, estimate.u, u[..., None])
        return estimate._replace(root=root, u=u, gaps=unknown.sum(axis=(1, 2)) * 1.0)

    def _sample(
        self, members: Members, estimate: Estimate, u: Array, y: Array
    ) -> tuple[_Sample, Array]:
        augmented, noise, sensor_noise = self.augmented, members.noise.copy(), members.sensor_noise
        if self._constant.any():
            block = np.s_[:, augmented.parameters, augmented.parameters]
            # Knowledge fades towards that at the start, whose root is I, and not beyond.
            L = estimate.root[block]
            rate = self._constant[:, None] * (_DISCOUNT / (estimate.samples[:, None, None] + 1))
            noise[block] += np.sqrt(rate) * (L - L @ L.mT @ L)
        if not estimate.known.all():
            noise[estimate.known == 0, : augmented.states.stop] = 0
        unknown = is_missing(u)
        if unknown.any():
            rows, inputs = np.nonzero(unknown)
            at = augmented.input_errors.start + inputs
            noise[rows, at] = 0
            noise[rows, at, at] = BOUNDLESS * members.scale[rows, at, 0]
            u = np.where(unknown, estimate.u[..., 0], u)
        in_order = np.arange(len(y))[:, None], members.order
        y, present = y[in_order][..., None], (~is_missing(y) & members.used)[in_order]
        if not present.all():
            sensor_noise = _without(sensor_noise, ~present)
        root, noise = (M[..., M.any(axis=(0, 1))] for M in (estimate.root, noise))
        before = estimate.mean, root, noise, estimate.u, estimate.known
        sample = _Sample(*before, u[..., None].copy(), y, present[..., None], sensor_noise)
        return sample, unknown.sum(axis=1) * 1.0

    def _look(self, t: float, members: Members, sample: _Sample, guess: Array | None) -> _Outcome:
        """Predict and correct, linearised about a guess at the step's unknowns, or about zero.

        The unknowns are the weights of the columns of the predicted root, each of deviation 1.
        """
        s, rows = sample, np.arange(len(sample.y))[:, None]
        motion = partial(self._motion, t - self.augmented.dt, members, s)
        about = s.mean if guess is None else s.mean + s.root @ guess[:, : s.root.shape[-1]]
        mean, root = predict(self.transform, motion, about, s.root, s.noise, members.scale)
        about = mean
        if guess is not None:
            old, new = s.root.shape[-1], root.shape[-1] - s.noise.shape[-1]
            guess = guess[:, : root.shape[-1]].copy()
            guess[:, old:new] = 0
            mean, about = mean - root[..., :old] @ guess[:, :old], mean + s.noise @ guess[:, new:]
        measure = partial(self.augmented.measure, t, s.u, members.blind_to)
        expected, seen = self.transform(measure, about, root, members.scale)
        seen = seen[rows, members.order] * s.present
        innovation = np.where(s.present, s.y - expected[rows, members.order], 0)
        shift = 0 if guess is None else seen[..., : root.shape[-1]] @ guess
        mean, root, X, white, weights = correct(
            mean, root, innovation + shift, seen, s.sensor_noise
        )
        left = s.sensor_noise @ (s.sensor_noise.mT @ weights)  # of the innovation, once corrected
        moved = np.abs((innovation - left) / members.output_scale).max(axis=(1, 2))
        return _Outcome(mean, root, X, white, weights, seen, moved)

    def _motion(self, t: float, members: Members, sample: _Sample, points: Array) -> Array:
        if not sample.known.any():
            return members.keep.astype(bool) * points
        arguments = sample.last_u, members.blind_to, members.keep, members.scale
        following = self.augmented.motion(t, *arguments, points)
        if not sample.known.all():
            first = sample.known == 0
            following[first] = members.keep[first].astype(bool) * points[first]
        return following

    def _look_again(self, t: float, members: Members, sample: _Sample, outcome: _Outcome) -> None:
        """Gauss-Newton steps, as in the iterated Kalman filter. They improve `outcome` in place."""
        rows = np.flatnonzero((outcome.moved > _FAR) & _finite(outcome))
        if not len(rows):
            return
        guess = _unknowns(_take(outcome, rows))
        last, worst = np.zeros_like(guess), (outcome.white**2).sum(axis=(1, 2)) + _FAR**2
        for _ in range(_MOST_LOOKS):
            trial = self._look(t, members.take(rows), _take(sample, rows), guess)
            good = _finite(trial) & ((trial.white**2).sum(axis=(1, 2)) <= worst[rows])
            for part, better in zip(outcome, trial, strict=True):
                part[rows[good]] = better[good]
            last[good], guess = guess[good], (last + guess) / 2
            guess[good] = _unknowns(_take(trial, good))
            going = ~good | (trial.moved > _FAR / 2)
            if not len(rows := rows[going]):
                break
            last, guess = last[going], guess[going]

    def _return_to_domain(
        self, t: float, members: Members, sample: _Sample, outcome: _Outcome
    ) -> _Sample:
        """Noise may put a level below zero. Move such an estimate a little towards x0."""
        states, x0 = self.augmented.states, self.augmented.plant.x0[:, None]
        before, sample = sample.mean[:, states], sample._replace(mean=sample.mean.copy())
        doubt = np.linalg.norm(sample.root[:, states], axis=-1, keepdims=True)
        # A vague estimate goes well inside, away from the infinite slopes at the edge.
        unit = np.maximum(members.scale[:, states], 8 * doubt * (doubt > members.scale[:, states]))
        for share in 1 / 16, 1 / 4, 1, 4:
            if not len(rows := np.flatnonzero(~_finite(outcome))):
                break
            most = share * unit[rows]
            sample.mean[rows, states] = before[rows] + np.clip(x0 - before[rows], -most, most)
            trial = self._look(t, members.take(rows), _take(sample, rows), None)
            for part, new in zip(outcome, trial, strict=True):
                part[rows] = new
        return sample


def is_missing(values: Array) -> Array:
    """NaN, or a number such as loggers write for a failed reading, which would overflow."""
    return ~(np.abs(values) < 1e100)


def _unknowns(outcome: _Outcome) -> Array:
    """The most likely values of the step's unknowns: (H L)' S^-1 r."""
    return np.asarray(outcome.seen.mT @ outcome.weights)


def _without(root: Array, absent: Array) -> Array:
    """A root of R in which the absent outputs have unit noise, independent of the others."""
    stand_ins = absent[..., None] * np.eye(absent.shape[1])
    return triangular(np.concatenate([root * ~absent[..., None], stand_ins], axis=-1))


def _finite(outcome: _Outcome) -> Array:
    return np.asarray(np.isfinite(outcome.moved + (outcome.mean + outcome.root).sum(axis=(1, 2))))


def _take(parts: Parts, rows: Array) -> Parts:
    return type(parts)(*(part[rows] for part in parts))
