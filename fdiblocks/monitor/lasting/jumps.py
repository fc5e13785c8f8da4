"""Find the jump of a sensor in a white residual, and remember it until the sensor jumps back.

This is Willsky and Jones's generalized likelihood ratio, on a sliding window. A filter soon
follows a biased sensor, so the jump may be all the evidence that there will ever be.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...core.checks import Array

AFTER = 8
"""A jump is judged on so many samples from its onset, and on one fewer before it."""

WINDOW = 2 * AFTER - 1

LEAST_RETURN = 12.0
"""How much a jump back must explain. Its size is known beforehand, so it needs less proof."""

BLANK = 1e-4
"""A missing value leaves one channel of r below this."""

_CLOSE_SHARE, _CLOSE_MARGIN = 0.7, 20.0
"""Noise can make the wrong sensor fit best. Another is close if it explains this share as much,
and falls short by less than this margin. With a wider one, more faults of a second sensor would
pass for the repair of the first."""

_TIE = 1e-9
"""Shares that differ by less are equal, so that rounding does not choose the sensor."""


class Jump(NamedTuple):
    """One sensor's jump in the middle of a window."""

    sensor: Array
    size: Array
    explained: Array
    """Its part of the sum of r^2, less where extra noise could account for it."""
    misfit: Array
    """Above 1 if it leaves more than noise and a fair error of the model would, or a rival wins."""


class Fits(NamedTuple):
    """A Jump for each sensor, along the last axis."""

    share: Array
    """Of what the best one explains, or 0 if it is not close to that."""
    size: Array
    explained: Array
    misfit: Array

    def likeliest(self, biased: Array | bool = False) -> Jump:
        """The best, unless a sensor with a bias is close: one fault is likelier than two.

        Else the repair of one of two redundant sensors could pass for a fault of the other.
        """
        score = self.share + (biased & (self.share > 0))
        sensor = (score > score.max(axis=-1, keepdims=True) - _TIE).argmax(axis=-1)
        chosen = *np.indices(sensor.shape, sparse=True), sensor
        return Jump(sensor, self.size[chosen], self.explained[chosen], self.misfit[chosen])


class Biases(NamedTuple):
    sizes: Array
    """For each sensor, the sum of its jumps."""
    before: Array
    """The same without the latest jump, which a better fit may yet replace."""
    explained: Array
    """What the latest jump explained."""
    age: Array
    """The samples since it was taken."""


@dataclass(frozen=True, eq=False)
class JumpTest:
    """Fits  r = constant + size * signature  to the last WINDOW samples, for each sensor."""

    signatures: Array
    """Of shape (sensors, q, WINDOW): r around a unit jump, less its mean over the window."""
    rivals: Array
    """Of shape (sensors, rivals, q, WINDOW): the other shapes that come closest to each, such as
    a ramp or the answer to an actuator's fault. A jump must explain more than any of them."""
    limits: Array
    """For each sensor, how much a jump must explain."""
    rejects: Array
    """A row for each residual, with 1 at the sensors whose jump counts against it."""

    @classmethod
    def none(cls, q: int, residuals: int) -> "JumpTest":
        """A test that finds nothing, for a first stage whose signatures are not known."""
        return cls(
            np.zeros((1, q, WINDOW)),
            np.zeros((1, 1, q, WINDOW)),
            np.ones(1),
            np.zeros((residuals, 1)),
        )

    def start(self) -> Biases:
        sensors = len(self.limits)
        return Biases(np.zeros(sensors), np.zeros(sensors), np.zeros(()), np.array(3.0 * AFTER))

    @cached_property
    def smallest(self) -> Array:
        """For each sensor, the jump that just reaches its limit."""
        return np.asarray(np.sqrt(self.limits / np.maximum(self.energies.sum(axis=1), 1e-300)))

    @cached_property
    def energies(self) -> Array:
        """For each sensor and channel, the sum of squares of its signature."""
        return np.asarray((self.signatures**2).sum(axis=-1))

    def fit(self, window: Array, scale: Array) -> Fits:
        """For windows of shape (..., q, WINDOW), whose channels have noise of this scale."""
        weights, (sensors, q, _) = scale**-2, self.signatures.shape
        window = without_blanks(window)
        weighted = (window * weights[..., None]).reshape(*window.shape[:-2], q * WINDOW)
        match, energy = weighted @ self.signatures.reshape(sensors, -1).T, weights @ self.energies.T
        size = match / np.maximum(energy, 1e-300)
        explained = size * match
        best = explained.max(axis=-1, keepdims=True)
        close = (explained > _CLOSE_SHARE * best) & (best - explained < _CLOSE_MARGIN + _TIE * best)
        misfit = np.full(size.shape, np.inf)
        if (clear := close & (explained > LEAST_RETURN)).any():
            *runs, sensor = np.nonzero(clear)
            clearer = Jump(sensor, size[clear], explained[clear], misfit[clear])
            at = tuple(runs) or np.newaxis
            misfit[clear] = self._misfit(window[at], weights[at], clearer)
        # Extra noise may all come from one sensor, and then adds up across the channels.
        extra = (np.sqrt(weights * (1 - weights)) @ np.sqrt(self.energies).T) ** 2
        variance = np.maximum(weights**2 @ self.energies.T + extra, 1e-300)
        share = close * explained / np.maximum(best, 1e-300)
        return Fits(share, size, explained * energy / variance, misfit)

    def _misfit(self, window: Array, weights: Array, jump: Jump) -> Array:
        left = window - jump.size[:, None, None] * self.signatures[jump.sensor]
        left = (left - left.mean(axis=-1, keepdims=True)) ** 2 * weights[..., None]
        freedom, rivals = window.shape[1] * (WINDOW - 1), self.rivals[jump.sensor]
        in_all = 4 * (left.sum(axis=(1, 2)) - freedom - 3 * np.sqrt(2 * freedom))
        # A spike is a jump and its return, which the sum would miss among many channels.
        at_worst = 8 * (left.max(axis=(1, 2)) - 12)
        match = np.einsum("nrqk,nqk->nr", rivals, window * weights[..., None])
        energies = np.einsum("nrq,nq->nr", (rivals**2).sum(axis=-1), weights)
        by_rival = (match**2 / np.maximum(energies, 1e-300)).max(axis=1)
        return np.asarray(np.max([in_all, at_worst, by_rival], axis=0) / jump.explained)

    def is_new(self, jump: Jump) -> Array:
        """Whether the jump is clear enough to count without one before it that it undoes."""
        return np.asarray((jump.explained > self.limits[jump.sensor]) & (jump.misfit < 1))

    def remember(self, biases: Biases, fits: Fits, alert: Array) -> Biases:
        """The biases one sample later.

        :param alert: whether another test has just alarmed, without which no new jump counts
        """
        age = biases.age + 1
        revising = age < AFTER
        before = np.where(revising[..., None], biases.before, biases.sizes)
        jump = fits.likeliest(biased=before != 0)
        moved = np.arange(len(self.limits)) == jump.sensor[..., None]
        sizes = before + moved * jump.size[..., None]
        undone = moved & (np.abs(sizes) < np.abs(before) / 2)
        new = alert & self.is_new(jump)
        # Soon after a jump its own trail is still in the window, and spoils the fit of a return.
        # The trail alone explains far less than a return does.
        soon = ~revising & (age < 3 * AFTER) & (jump.explained > biases.explained / 20)
        back = undone.any(axis=-1) & (jump.explained > LEAST_RETURN) & ((jump.misfit < 2) | soon)
        taken = (new | back) & (~revising | (jump.explained > biases.explained))
        # What a return leaves is taken for the error of the two sizes, unless it is clearly more.
        clear = np.abs(sizes) > np.maximum(np.abs(before) / 5, 2 * self.smallest)
        partly = clear & (age >= 3 * AFTER)[..., None]
        sizes = sizes * (~undone | partly) * (np.abs(sizes) > self.smallest)
        return Biases(
            np.where(taken[..., None], sizes, biases.sizes),
            np.where(taken[..., None], before, biases.before),
            np.where(taken, jump.explained, biases.explained),
            age * ~taken,
        )


def without_blanks(window: Array) -> Array:
    """A lone sample that lacks a value would spoil a jump's fit, so a neighbour stands in."""
    blank = np.asarray((np.abs(window) < BLANK).any(axis=-2))
    if not (lone := blank[..., 1:-1] & ~blank[..., :-2] & ~blank[..., 2:]).any():
        return window
    filled, (*runs, k) = np.array(window), np.nonzero(lone)
    samples = filled.swapaxes(-1, -2)
    before, after = samples[*runs, k], samples[*runs, k + 2]
    # The smaller one moves no onset forward, and makes no jump of a spike.
    samples[*runs, k + 1] = np.where(np.abs(before) < np.abs(after), before, after)
    return filled
