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
            sizes = fit_together(self._r[:, middle], len(faults), self._corrected(middle, faults))
            return change_point(r, detected), sizes, np.nan
        if self._corrections.active[seen].any():
            return fit_each(r, detected, self._corrected(seen, faults))
        shapes = np.array([self._shape(j)[:, : r.shape[1]] for j in faults])
        return fit_each(r, detected, Steady(shapes))

    def _corrected(self, part: slice, faults: list[int]) -> Corrected:
        B, D = self._responses.B[:, faults], self._responses.D[:, faults]
        return Corrected(self._filters, B, D, *self._corrections.over(part))

    def _shape(self, fault: int) -> Array:
        if fault not in self._shapes:
            A, C = self._filters.A[0], self._filters.C[0]
            samples = min(self._r.shape[1], LOOK_BACK + MOST_FITTED)
            self._shapes[fault] = self._responses.of(fault, A, C, samples)
        return self._shapes[fault]
