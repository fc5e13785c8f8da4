"""Follow the noise level of a residual, without mistaking a fault for noise."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..core.checks import Array
from ..core.scans import average

LAG = 3
"""The changes that a spike or a jump makes in a residual are mostly over after so many samples."""

WHITE_ROUGHNESS = 2 - 4 / np.pi
"""The mean roughness of unit white noise."""

_MEMORY, _LEAK = 32.0, 0.3

_HEADROOM = 1.1
"""The scale is itself noisy, and would add false alarms if it were only just right."""

_ROUGHEST = 1000.0
"""More than this, as after a logger's -9999, would blind the tests for long."""


class NoiseState(NamedTuple):
    recent: Array
    """For each channel, the last LAG + 1 values of r, the oldest first."""
    variance: Array
    """For each channel, the average roughness over the usual one."""
    used: Array
    """For each channel, the scale that the tests last used."""


def roughness(r: Array) -> Array:
    """The smaller of two squared changes LAG samples apart. The result is LAG + 1 samples shorter.

    A bias or a drift makes no changes, and a spike or a jump only one of the two. Noise makes both.
    """
    changes = r[..., 1:] - r[..., :-1]
    changes *= changes
    return np.asarray(np.minimum(changes[..., LAG:], changes[..., :-LAG]))


def to_sensors(from_sensors: Array) -> Array:
    """From white channels back to each sensor's own prediction error, still of unit variance."""
    sizes = np.linalg.norm(from_sensors, axis=0)
    back = np.linalg.pinv(from_sensors / np.where(sizes > 0, sizes, 1))
    return np.asarray(back / np.maximum(np.linalg.norm(back, axis=1, keepdims=True), 1e-300))


@dataclass(frozen=True, eq=False)
class NoiseScale:
    """By how much each channel is noisier than in health, from the samples before this one:

        variance+ = variance + (roughness / usual - variance) / memory
        scale     = max(1, sqrt(variance), leak * sqrt(largest variance))

    A filter passes one sensor's noise on to the other channels, too smooth to show as roughness.
    """

    usual: Array
    """For each channel, the roughness up to which the scale is 1."""
    memory: float
    leak: float

    @classmethod
    def of(cls, r: Array | None, q: int) -> "NoiseScale":
        """For a healthy record of the residual, or else for unit white noise."""
        usual = np.full(q, WHITE_ROUGHNESS) if r is None else roughness(r).mean(axis=1)
        # A sensor that rests between two counts of its converter has hardly any roughness.
        return cls(np.maximum(usual, WHITE_ROUGHNESS / 2) / _HEADROOM, _MEMORY, _LEAK)

    def over(self, r: Array) -> Array:
        """The scale at each sample of a healthy record."""
        return self.follow(self.start(), r, np.array(False))[1]

    def start(self) -> NoiseState:
        q = len(self.usual)
        return NoiseState(np.zeros((q, LAG + 1)), np.ones(q), np.ones(q))

    def follow(self, state: NoiseState, r: Array, frozen: Array) -> tuple[NoiseState, Array, Array]:
        """The last state, the scale, and the scale for the tests. r has the shape (..., q, time).

        :param frozen: whether an event is open, in which the tests keep the scale that they had
        """
        values = np.concatenate([state.recent, r], axis=-1)
        ratio = np.minimum(roughness(values) * (1 / self.usual[:, None]), _ROUGHEST)
        variance = average(ratio, self.memory, state.variance)
        before = np.concatenate([state.variance[..., None], variance[..., :-1]], axis=-1)
        least = np.maximum(self.leak**2 * before.max(axis=-2, keepdims=True), 1)
        scale = used = np.sqrt(np.maximum(before, least))
        if np.count_nonzero(frozen):
            used = np.where(frozen[..., None, None], state.used[..., None], scale)
        return NoiseState(values[..., -LAG - 1 :], variance[..., -1], used[..., -1]), scale, used
