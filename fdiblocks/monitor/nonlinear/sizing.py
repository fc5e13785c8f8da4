"""Size a fault on the nonlinear model.

The detector runs through the event again with the fault as one more state, a constant that is
unknown from its onset on. Several onsets run side by side, and the one that fits best is kept.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from ...core.checks import Array
from ...generators.extended_kalman_filter import linearized
from ...generators.nonlinear.augmented import AugmentedPlant
from ...generators.nonlinear.members import Members, View, design_members
from ...generators.nonlinear.stack import Estimate, FilterStack
from ...generators.nonlinear.steps import triangular
from ..diagnosis.sizing import Fit, change_point
from .learning import Learned, set_back
from .residuals import NonlinearResiduals

KEPT_EVERY = 16
"""A record keeps the detector's estimate before every so many samples, to start again from."""

_OFFSETS = (-32, -16, -8, -5, -3, -2, -1, 0, 1, 2, 4, 8)
"""The onsets that are tried, about the one that the residual's mean suggests."""

_CHOOSING, _MOST_FITTED = 30, 300
"""For how many samples after the alarm all onsets run, and the best."""

_CLEAR = 3.0
"""A size is given only if it is so many of its deviations from zero."""

_ENDED = 50.0
"""The step is over once the squares of its residual exceed twice their usual sum by this."""


class NonlinearFitter:
    def __init__(
        self,
        stage: NonlinearResiduals,
        kept: Sequence[tuple[Estimate, Learned]],
        t: Array,
        u: Array,
        y: Array,
        r: Array,
    ) -> None:
        self._stage, self._kept = stage, kept
        self._t, self._u, self._y, self._r = t, u, y, r

    @cached_property
    def _stack(self) -> FilterStack:
        plant = self._stage.stack.augmented.plant
        unknowns = len(plant.disturbance_names) + 2
        return FilterStack(linearized, AugmentedPlant(plant, self._stage.dt, unknowns))

    def fit(self, seen: slice, detected: int, faults: list[int], together: bool) -> Fit:
        """The onset, the sizes, and what they explain. Samples count from the start of `seen`."""
        guess = change_point(self._r[:, seen], detected)
        if not faults:
            return guess, (), 0.0
        alarm = seen.start + detected
        if together:
            # Their onsets may differ, and the event may outlast them, so both ends are left out.
            first = alarm + (seen.stop - alarm) // 3
            stop = min(first + (seen.stop - alarm) // 3 + 1, first + _MOST_FITTED)
            members = self._members([faults])
            estimate = set_back(self._stack.start(members), self._resumed(alarm, members)[2])
            sizes = self._follow(members, estimate, np.array([first]), first, stop, seen)[2]
            return guess, tuple(sizes[0, -1].tolist()), np.nan
        onsets = seen.start + np.unique(
            np.clip([*(guess + np.array(_OFFSETS)), detected], 0, detected)
        )
        members = self._members([[j] for j in faults])
        members = members.take(np.repeat(range(len(faults)), len(onsets)))
        (start, estimate, _), each = self._resumed(onsets[0], members), np.tile(onsets, len(faults))
        middle, stop = (min(alarm + more, seen.stop) for more in (_CHOOSING, _MOST_FITTED))
        estimate, early, first_sizes = self._follow(members, estimate, each, start, middle, seen)
        # A fault that soon ends spoils what follows, so each onset is judged at its own best.
        gains = np.cumsum((self._r[:, start:middle] ** 2).sum(axis=0) - early, axis=1).max(axis=1)
        best = gains.reshape(len(faults), -1).argmax(axis=1) + len(onsets) * np.arange(len(faults))
        estimate = Estimate(*(part[best] for part in estimate))
        _, late, sizes = self._follow(members.take(best), estimate, each[best], middle, stop, seen)
        squares, sizes = np.hstack([early[best], late]), np.hstack([first_sizes[best], sizes])
        fits = [
            self._step(onset, squares[i, onset - start :], sizes[i, onset - start :, 0])
            for i, onset in enumerate(each[best])
        ]
        left, onset, _ = min(fits)
        r = self._r[:, onset : seen.stop]
        explained = float((r**2).sum()) - left * r.shape[1]
        return onset - seen.start, tuple(fit[2] for fit in fits), explained

    def _step(self, onset: int, squares: Array, sizes: Array) -> tuple[float, int, float]:
        """The mean |r|^2 that the step leaves while it lasts, its onset and its size."""
        r = self._r[:, onset : onset + len(squares)]
        last = int(np.argmax(np.cumsum((r**2).sum(axis=0) - squares)))
        excess = np.cumsum(squares[: last + 1] - 2 * len(r))
        if len(over := np.flatnonzero(excess - np.minimum.accumulate(excess) > _ENDED)):
            # If it misfits from early on, the fault is no step, and has no end to find.
            end = int(np.argmin(excess[: over[0] + 1]))
            last = end if end > last / 4 else last
        return float(squares[: last + 1].mean()), int(onset), float(sizes[last])

    def _members(self, groups: list[list[int]]) -> Members:
        plant = self._stack.augmented.plant
        disturbances = (len(plant.faults) + np.arange(len(plant.disturbance_names))).tolist()
        views = [View(disturbances, range(len(plant.y0)), faults) for faults in groups]
        return design_members(self._stack.augmented, views, forgets=True)

    def _resumed(self, sample: int, members: Members) -> tuple[int, Estimate, Learned]:
        """The last kept sample up to this one, and what the detector knew before it."""
        rows, old, new = len(members.order), self._stage.stack.augmented, self._stack.augmented
        parts = self._kept[sample // KEPT_EVERY]
        detector, trusted = ([np.repeat(a[None], rows, axis=0) for a in each] for each in parts)
        before, shared = Estimate(*detector), new.unknowns.stop - 2
        move = np.zeros((new.size, old.size))
        move[:shared, :shared] = np.eye(shared)
        move[new.input_errors, old.input_errors] = np.eye(len(old.plant.u0))
        root = triangular(np.pad(move @ before.root, [(0, 0), (0, 0), (0, 2)]))
        estimate = before._replace(mean=move @ before.mean, root=root)
        return sample - sample % KEPT_EVERY, estimate, Learned(*trusted)

    def _follow(
        self,
        members: Members,
        estimate: Estimate,
        onsets: Array,
        start: int,
        stop: int,
        seen: slice,
    ) -> tuple[Estimate, Array, Array]:
        """The last estimate, and for each filter and sample |r|^2 and the sizes so far."""
        rows, end = len(onsets), self._stack.augmented.unknowns.stop
        slots = np.arange(end - 2, end)
        # Wide enough for the fault that was seen, but a faint one's estimate must not run wild.
        wide = 10 * np.linalg.norm(self._r[:, seen], axis=0).max() * members.scale[:, slots, 0]
        squares, sizes = np.zeros((rows, stop - start)), np.zeros((rows, stop - start, 2))
        for k in range(start, stop):
            noise = members.noise.copy()
            noise[:, slots, slots] = wide * (onsets == k)[:, None] * members.keep[:, slots, 0]
            u, y = (np.tile(record[k], (rows, 1)) for record in (self._u, self._y))
            now = replace(members, noise=noise)
            estimate, innovation = self._stack.advance(self._t[k], now, estimate, u, y)
            white, root = innovation.white[:, -len(self._r) :], estimate.root[:, slots]
            squares[:, k - start], size = np.vecdot(white, white), estimate.mean[:, slots, 0]
            sizes[:, k - start] = np.where(
                size**2 > _CLEAR**2 * np.vecdot(root, root), size, np.nan
            )
        return estimate, squares, sizes
