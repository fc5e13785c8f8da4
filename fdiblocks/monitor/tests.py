"""The tests that watch each white residual."""

from dataclasses import dataclass, replace

import numpy as np

from ..core.checks import Array
from .scans import average

_HANDOVER = 2.0
"""A test at this multiple of its sure limit keeps the sample from the slower ones."""


@dataclass(frozen=True, eq=False)
class Watch:
    """Tests on a stack of residuals r. Their statistics have the mean 1 for unit white noise:

        |r|^2 / q                                   for an abrupt change
        (2 memory - 1) |average of r|^2 / q         for each memory, for small lasting ones
        average of |r|^2 / q                        for a change of any shape, or more noise

    with exponential averages. Those take outliers in at a bounded size, and leave out what a
    quicker test is sure of, so that neither a spike nor a large fault leaves a long trail.
    """

    memories: Array
    """In samples: those of the averages of r, and last that of the average of |r|^2."""
    channels: Array
    """q for each residual."""
    ceiling: Array
    """For each residual, the most |r|^2 / q that enters an average."""
    limits: Array
    """A row for each residual and a column for each test."""
    sure: Array
    """Higher limits, which healthy data all but never reach."""

    def __getitem__(self, rows: slice) -> "Watch":
        names = "channels", "ceiling", "limits", "sure"
        return replace(self, **{name: getattr(self, name)[rows] for name in names})

    def start(self, width: int) -> tuple[Array, Array]:
        """The averages of r, and that of |r|^2 / q."""
        residuals = len(self.channels)
        return np.zeros((residuals, len(self.memories) - 1, width)), np.ones(residuals)

    def statistics(
        self, means: Array, power: Array, r: Array, lost: Array
    ) -> tuple[Array, Array, list[Array]]:
        """The last averages, and each test's statistic, for r of shape (..., stack, q, time)."""
        q, sure = self.channels[:, None], self.sure[..., None]
        found, means = [_squared(r) / q], means.copy()
        bounded = np.minimum(found[0], self.ceiling[:, None])
        r = r * np.sqrt(shrinkage(found[0], self.ceiling[:, None]))[..., None, :]
        for i, memory in enumerate(self.memories[:-1]):
            taken = found[i] > _HANDOVER * sure[:, i]
            r = r * ~taken[..., None, :] if taken.any() else r
            mean = average(r, memory, means[..., i, :])
            means[..., i, :] = mean[..., -1]
            found.append(_squared(mean) * ((2 * memory - 1) / q))
        # A lost channel counts as usual, since its silence is no evidence.
        found.append(average(bounded + lost / q, self.memories[-1], power))
        return means, found[-1][..., -1], found

    def judge(self, means: Array, power: Array, r: Array, lost: Array) -> tuple[Array, ...]:
        """The last averages, the largest statistic over its limit, and whether any test is sure."""
        means, power, found = self.statistics(means, power, r, lost)
        level, sure = np.zeros(found[0].shape), np.zeros(found[0].shape, dtype=bool)
        for i, statistic in enumerate(found):
            np.maximum(level, statistic * (1 / self.limits[:, i, None]), out=level)
            sure |= statistic > self.sure[:, i, None]
        return means, power, level, sure


def shrinkage(squares: Array, ceiling: Array | float) -> Array:
    """The factors that bring these squares down to the ceiling."""
    return np.asarray(ceiling / np.maximum(squares, ceiling))


def _squared(r: Array) -> Array:
    return np.asarray(np.einsum("...qk,...qk->...k", r, r))
