"""True values for a plant's uncertain parameters, as a function of a seed and the time."""

from collections.abc import Sequence

import numpy as np

from ..core.checks import Array
from .noise import PAGE, NormalStream
from .nonlinear import NonlinearPlant


class DrawnParameters:
    """Normal about the plant's own values. A sequence of seeds gives a value for each run.

    A wandering parameter's error follows e+ = a e + b w, from a start of the same deviation.

    :param period: of those steps; by default a hundredth of the shortest correlation time
    :param held: the values stay between the steps, and do not move in straight lines
    """

    def __init__(
        self, plant: NonlinearPlant, seed: int | Sequence[int], period: float | None, held: bool
    ) -> None:
        self._plant, self._held, each = plant, held, list(plant.uncertain.values())
        times = {name: one.time for name, one in plant.uncertain.items() if one.time < np.inf}
        self.wandering = list(times)
        self._period = period or min(times.values(), default=1.0) / 100
        self._a, self._b = np.transpose([one.sampled(self._period) for one in each])
        # No noise has a negative seed, so these numbers are independent of the plant's noise.
        self._stream = NormalStream(-1 - seed if isinstance(seed, int) else [-1 - s for s in seed])
        self._page_starts = [self._stream.at(0, len(each)) * [one.deviation for one in each]]
        self._page: tuple[int, list[Array]] = (-1, [])
        self._latest = 0.0, plant.with_params(**self.values(0.0))

    def plant(self, t: float) -> NonlinearPlant:
        """The plant as it truly is at this time."""
        if self.wandering and t != self._latest[0]:
            self._latest = t, self._plant.with_params(**self.values(t))
        return self._latest[1]

    def values(self, t: float) -> dict[str, Array]:
        errors = self._page_starts[0]
        if self.wandering and t > 0:
            step, part = divmod(t / self._period + 1e-6 * self._held, 1)
            before, after = self._errors(int(step))
            errors = before if self._held else before + part * (after - before)
        nominal = self._plant.params
        return {n: nominal[n] + e for n, e in zip(self._plant.uncertain, errors.T, strict=True)}

    def _errors(self, step: int) -> list[Array]:
        """At this step and the next. Only each page's start is kept, so that memory stays small."""
        page, row = divmod(step, PAGE)
        while self._page[0] != page:
            number = min(page, len(self._page_starts) - 1)
            errors = [self._page_starts[number]]
            for k in range(number * PAGE + 1, (number + 1) * PAGE + 1):
                errors.append(self._a * errors[-1] + self._b * self._stream.at(k, len(self._a)))
            self._page_starts[number + 1 : number + 2] = errors[-1:]
            self._page = number, errors
        return self._page[1][row : row + 2]
