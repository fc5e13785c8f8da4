"""Fit steps to the events of a linear monitor."""

from dataclasses import dataclass

import numpy as np

from ...core.checks import Array
from ...core.filtering import filter_record
from ..replay.gaps import Corrections
from ..residuals import KalmanFilters
from .events import LOOK_BACK, MOST_FITTED
from .sizing import Fit, change_point, fit_each, fit_together
from .step_responses import Corrected, Steady

_HUGE_GAIN = 1e4
"""A step's response through a larger gain of the correction keeps fewer than six digits."""


@dataclass(frozen=True, eq=False)
class StepResponses:
    """How each fault enters the detecting filter. A parameter fault's columns are zero."""

    B: Array
    D: Array

    def of(self, fault: int, A: Array, C: Array, samples: int) -> Array:
        """The mean of r after a unit step, of shape (channels, samples)."""
        return filter_record(A, self.B[:, [fault]], C, self.D[:, [fault]], np.ones((samples, 1)))[
            0
        ].T


class LinearFitter:
    """Fits steps to the events of one record, in their order."""

    def __init__(
        self, filters: KalmanFilters, responses: StepResponses, r: Array, corrections: Corrections
    ) -> None:
        self._filters, self._responses = filters[:1], responses
        self._r, self._corrections, self._shapes = r, corrections, dict[int, Array]()

    def fit(self, seen: slice, detected: int, faults: list[int], together: bool) -> Fit:
        """The onset, the sizes, and what they explain. Samples count from the start of `seen`."""
        r = self._r[:, seen]
        if not faults:
            return change_point(r, detected), (), 0.0
        if together:
            # Their onsets may differ, and the event may outlast them, so both ends are left out.
            third = (r.shape[1] - detected) // 3
            middle = slice(seen.start + detected + third, seen.start + detected + 2 * third + 1)
            mix, gain = self._corrections.over(middle)
            sizes = (np.nan,) * len(faults)
            if not len(_huge(mix, gain)):
                steps = self._corrected(faults, mix, gain)
                sizes = fit_together(self._r[:, middle], len(faults), steps)
            return change_point(r, detected), sizes, np.nan
        if self._corrections.active[seen].any():
            return self._fit_corrected(r, detected, faults, *self._corrections.over(seen))
        shapes = np.array([self._shape(j)[:, : r.shape[1]] for j in faults])
        return fit_each(r, detected, Steady(shapes))

    def _fit_corrected(
        self, r: Array, detected: int, faults: list[int], mix: Array, gain: Array
    ) -> Fit:
        """A step is fitted only between the samples at which a hidden state is being learned."""
        huge, unsized = _huge(mix, gain), (np.nan,) * len(faults)
        start = int(huge[huge <= detected].max(initial=-1)) + 1
        part = slice(start, int(huge[huge > detected].min(initial=len(mix))))
        if start > detected:
            return change_point(r, detected), unsized, np.nan
        steps = self._corrected(faults, mix[part], gain[part])
        onset, sizes, explained = fit_each(r[:, part], detected - start, steps)
        if start and not onset:  # it may well have begun sooner
            return start, unsized, np.nan
        return start + onset, sizes, explained if part.stop == len(mix) else np.nan

    def _corrected(self, faults: list[int], mix: Array, gain: Array) -> Corrected:
        B, D = self._responses.B[:, faults], self._responses.D[:, faults]
        return Corrected(self._filters, B, D, mix, gain)

    def _shape(self, fault: int) -> Array:
        if fault not in self._shapes:
            A, C = self._filters.A[0], self._filters.C[0]
            samples = min(self._r.shape[1], LOOK_BACK + MOST_FITTED)
            self._shapes[fault] = self._responses.of(fault, A, C, samples)
        return self._shapes[fault]


def _huge(mix: Array, gain: Array) -> Array:
    return np.flatnonzero(np.abs(gain @ mix).max(axis=(1, 2), initial=0) > _HUGE_GAIN)
