"""The second stage: tests that say whether each residual is still unit white noise."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..core.checks import Array
from ..core.component import Outputs
from ..core.named_state import NamedState
from ..core.scans import average

HANDOVER = 2.0
"""A test at this multiple of its confirmation limit keeps the sample from the slower ones."""


class Averages(NamedTuple):
    """The state of the tests."""

    means: Array
    """For each residual and each memory, the average of r."""
    power: Array
    """For each residual, the average of |r|^2 / q."""


@dataclass(frozen=True, eq=False)
class Tests(NamedState[Averages]):
    """Chi-square tests on a stack of residuals r. For unit white noise each has the mean 1:

        |r|^2 / q                                   for an abrupt change
        (2 memory - 1) |average of r|^2 / q         for each memory, for small lasting ones
        average of |r|^2 / q                        for a change of any shape, or more noise

    with exponential averages. Those take outliers in at a bounded size, and leave out what a
    quicker test has confirmed, so that neither a spike nor a large fault leaves a long trail.

    The inputs are `r`, padded with zeros to one width, and how many channels each has `lost`. For
    each residual, `level` is the largest statistic over its limit, and `confirmed` says whether
    one has passed its confirmation limit.
    """

    __test__ = False  # its name does not make it a test for pytest

    memories: Array
    """In samples: those of the averages of r, and last that of the average of |r|^2."""
    channels: Array
    """q for each residual."""
    ceiling: Array
    """For each residual, the most |r|^2 / q that enters an average."""
    limits: Array
    """A row for each residual and a column for each test."""
    confirmation: Array = field(metadata={"key": "sure"})
    """Higher limits, which healthy data all but never reach."""

    outputs = ("level", "confirmed")

    def __post_init__(self) -> None:
        widths = {"r": len(self.channels) * int(self.channels[0]), "lost": len(self.channels)}
        object.__setattr__(self, "inputs", widths)

    @property
    def sure(self) -> Array:
        """`confirmation`, by the name that it has in a saved monitor."""
        return self.confirmation

    def __getitem__(self, rows: slice) -> "Tests":
        names = "channels", "ceiling", "limits", "confirmation"
        return replace(self, **{name: getattr(self, name)[rows] for name in names})

    def start(self) -> Averages:
        residuals, width = len(self.channels), int(self.channels[0])
        return Averages(np.zeros((residuals, len(self.memories) - 1, width)), np.ones(residuals))

    def advance(self, t: float, state: Averages, /, *inputs: Array) -> tuple[Averages, Outputs]:
        r, lost = inputs
        r = r.reshape(*lost.shape, -1)
        if not np.count_nonzero(lost) and (quick := self._unconfirmed_sample(state, r)):
            return quick
        new, level, confirmed = self.judge(state, r[..., None], lost[..., None])
        tested = lost < self.channels
        means = np.where(tested[..., None, None], new.means, state.means)
        new = Averages(means, np.where(tested, new.power, state.power))
        return new, (level[..., 0] * tested, confirmed[..., 0] & tested)

    def statistics(self, state: Averages, r: Array, lost: Array) -> tuple[Averages, list[Array]]:
        """The last averages, and each test's statistic, for r of shape (..., stack, q, time)."""
        q, confirmation = self.channels[:, None], self.confirmation[..., None]
        found, means = [_squared(r) / q], state.means.copy()
        bounded = np.minimum(found[0], self.ceiling[:, None])
        r = r * np.sqrt(shrinkage(found[0], self.ceiling[:, None]))[..., None, :]
        for i, memory in enumerate(self.memories[:-1]):
            taken = found[i] > HANDOVER * confirmation[:, i]
            r = r * ~taken[..., None, :] if taken.any() else r
            mean = average(r, memory, means[..., i, :])
            means[..., i, :] = mean[..., -1]
            found.append(_squared(mean) * ((2 * memory - 1) / q))
        # A lost channel counts as usual, since its silence is no evidence.
        found.append(average(bounded + lost / q, self.memories[-1], state.power))
        return Averages(means, found[-1][..., -1]), found

    def judge(self, state: Averages, r: Array, lost: Array) -> tuple[Averages, Array, Array]:
        """The last averages, then `level` and `confirmed` at each time."""
        state, found = self.statistics(state, r, lost)
        level, confirmed = np.zeros(found[0].shape), np.zeros(found[0].shape, dtype=bool)
        for i, statistic in enumerate(found):
            np.maximum(level, statistic * (1 / self.limits[:, i, None]), out=level)
            confirmed |= statistic > self.confirmation[:, i, None]
        return state, level, confirmed

    def _unconfirmed_sample(self, state: Averages, r: Array) -> tuple[Averages, Outputs] | None:
        """`judge` for the usual sample, which no test confirms, with all memories at once."""
        gain, scale = self._gains
        squares = np.vecdot(r, r) / self.channels
        bounded = np.minimum(squares, self.ceiling)
        if np.count_nonzero(squares > self.ceiling):
            r = r * np.sqrt(shrinkage(squares, self.ceiling))[..., None]
        means = r[..., None, :] - state.means
        means *= gain
        means += state.means
        power = state.power + (bounded - state.power) / self.memories[-1]
        found = [squares[..., None], np.vecdot(means, means) * scale, power[..., None]]
        over = (statistics := np.concatenate(found, axis=-1)) > self.confirmation
        if np.count_nonzero(over):
            return None
        return Averages(means, power), ((statistics / self.limits).max(axis=-1), over[..., 0])

    @cached_property
    def _gains(self) -> tuple[Array, Array]:
        memories = self.memories[:-1]
        # In the full shape of one run's means, which NumPy multiplies faster than it broadcasts.
        gain = np.ones_like(self.start().means) / memories[:, None]
        return gain, (2 * memories - 1) / self.channels[:, None]


def shrinkage(squares: Array, ceiling: Array | float) -> Array:
    """The factors that bring these squares down to the ceiling."""
    return np.asarray(ceiling / np.maximum(squares, ceiling))


def _squared(r: Array) -> Array:
    return np.asarray(np.einsum("...qk,...qk->...k", r, r))
