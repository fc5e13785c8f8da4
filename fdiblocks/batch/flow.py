"""Fourth-order Runge-Kutta steps for the continuous states of a batch.

The step is fixed from the diagram at its start. A run for which it later proves too long, as when
a loop leaves saturation, takes that step in halves. A run whose derivatives jump, as at a relay,
takes it in short steps, and finds the jump within one of them. The other runs are not affected.
"""

import math
from functools import reduce
from typing import Any

import numpy as np

from ..core.checks import Array
from ..core.errors import warn
from ..model.profiles import TIME_TOLERANCE
from .rates import Rates
from .switching import shortest_pulse, step_across

_SHARE, _FLOOR = 1e-3, 1e-9
"""A step may err by this share of how far the state has moved in the run, or by the floor.

The error is that of the embedded third-order formula, so the true one is much smaller.
"""

_SHORT = 16
"""A short step is this many times shorter than a whole one."""

_HALVINGS, _FURTHER = 8, 4
"""How often a step may be halved for its error, and how much more often to close in on a jump."""

_EFFORT = 24
"""How many short steps of a run may be halved in one step, in search of a jump."""

_MEMORY = 50
"""A run that met several jumps in one step keeps to short ones for this many steps."""

StepEnd = tuple[Array, Array]
"""The states and the rates at the end of a step."""


class Flow:
    """The continuous states of all runs.

    :param fastest: the diagram's speed at its start, in rad/s
    :param max_step: by default a third of its time constant, and at most T / 200
    """

    def __init__(
        self, rates: Rates, runs: int, fastest: float, T: float, max_step: float | None
    ) -> None:
        self._rates = rates
        self._longest = max_step or 1 / max(3 * fastest, 200 / T)
        # Whoever sets the step has weighed accuracy against speed, and needs only a safety net.
        self._share = 10 * _SHARE if max_step else _SHARE
        # A row for each run from the start, or its rounding would depend on when others halve.
        self._x = np.asfortranarray(np.tile(rates.start, (runs, 1)))
        self._moved = self._scale = np.zeros_like(self._x)
        self._since_pulses = np.full(runs, _MEMORY)
        self._effort, self._jumps = np.zeros((2, runs), dtype=int)
        self._scans_left = 8

    def advance(self, start: float, stop: float) -> None:
        steps, rates = max(1, int(np.ceil((stop - start) / self._longest - 1e-6))), self._rates
        h, x = (stop - start) / steps, self._x
        # The ends are taken from inside, since a signal may jump at either.
        self._first, self._last = start + 2 * TIME_TOLERANCE, stop - 2 * TIME_TOLERANCE
        rates.refresh()
        slope = rates(self._first, x)
        for t in (start + h * np.arange(steps)).tolist():
            recent = 0.9 * self._scale if self._scale.shape == slope.shape else 0
            self._scale = np.maximum(recent, np.abs(slope))
            x, slope = self._step(t, h, x, slope, True, _HALVINGS, None)
            np.maximum(self._moved, np.abs(x - rates.start), out=self._moved)
            self._since_pulses += 1
            if self._jumps.max() > 1:
                self._check_pulses(t, h, x)
                self._since_pulses[self._jumps > 1] = 0
            # Relays that chatter together leave no jump to find, so the search rests meanwhile.
            self._effort *= (self._effort >= _EFFORT) & (self._jumps >= self._short_steps(h))
            self._jumps[:] = 0
        self._x = x
        rates.store(x)

    def _step(
        self, t: float, h: float, x: Array, slope: Array, wanted: Any, halvings: int, wider: Any
    ) -> StepEnd:
        """The states and the rates at t + h, which are made accurate for the `wanted` runs.

        :param wider: in half a short step, how far the rates moved in the whole of it
        """
        rates, short = self._rates, self._short_steps(h) == 1
        new, stages = self._runge_kutta(t, h, x, slope)
        end, inexact = stages[-1], wanted & self._inexact(h, x, new, stages) & (halvings > 0)
        defect = self._defect(t, h, x, new, stages)
        pulsing = wanted & (self._since_pulses < _MEMORY) & (not short)
        if not (inexact.any() or defect.any() or pulsing.any()):
            return new, end
        spread, uneven = np.maximum(_spread(stages), defect), defect > 0
        wanted = wanted & (np.abs(x) < rates.bound).all(axis=1)  # the others have diverged
        # A smooth change shrinks with the step, and a jump does not.
        jumping = uneven & (defect > spread / 16 if wider is None else spread > 0.75 * wider)
        jumping = wanted & (jumping.any(axis=1) | pulsing)
        result = new, end
        if short:
            self._jumps += jumping & (wider is None)
            jumping &= self._effort < _EFFORT
            result, found = self._across_jumps(t, h, x, result, jumping, spread)
            halve = wanted & ~found & (inexact | jumping & (halvings > -_FURTHER))
            self._effort += halve
            splits: list[tuple[Array, int, Any]] = [(halve, 2, spread)]
        else:
            halve = wanted & ~jumping & (inexact | uneven.any(axis=1))
            splits = [(halve, 2, None), (jumping, self._short_steps(h), None)]
        for runs, parts, whole in splits:
            if runs.any():
                fine, left = (x, slope), halvings - (parts - 1).bit_length()
                for k in range(parts):
                    fine = self._step(t + k * h / parts, h / parts, *fine, runs, left, whole)
                result = _choose(runs, fine, result)
        return result

    def _across_jumps(
        self, t: float, h: float, x: Array, result: StepEnd, jumping: Array, spread: Array
    ) -> tuple[StepEnd, Array]:
        """A short step's result, mended in the runs whose jump is found, and which those are."""
        if not jumping.any():
            return result, jumping
        rates, stop = self._rates, min(t + h, self._last)
        weight = 1 / (np.maximum(self._scale, spread) + self._negligible(h, x))
        new, found = step_across(rates.within(max(t, self._first), stop), x, h, weight, spread)
        new, found = rates.clipped(new.copy()), found & jumping
        return _choose(found, (new, rates(stop, new)), result), found

    def _short_steps(self, h: float) -> int:
        return max(math.ceil(h * _SHORT / self._longest - 1e-6), 1)

    def _runge_kutta(self, t: float, h: float, x: Array, k1: Array) -> tuple[Array, list[Array]]:
        """The new states; and the rates at the four stages and at the end."""
        n, rates, stop = self._rates.n, self._rates, min(t + h, self._last)
        k2 = rates(t + h / 2, x + h / 2 * k1[:, :n])
        k3 = rates(t + h / 2, x + h / 2 * k2[:, :n])
        k4 = rates(stop, x + h * k3[:, :n])
        new = rates.clipped(x + h / 6 * (k1 + 2 * (k2 + k3) + k4)[:, :n])
        return new, [k1, k2, k3, k4, rates(stop, new)]

    def _inexact(self, h: float, x: Array, new: Array, stages: list[Array]) -> Array:
        """Which runs erred too much. A jump in time leaves no trace in this estimate."""
        error = h / 6 * np.abs(stages[3] - stages[4])[:, : x.shape[1]]
        small = error < self._share * np.maximum(self._moved, np.abs(new - x)) + _FLOOR
        return ~small.all(axis=1)

    def _defect(self, t: float, h: float, x: Array, new: Array, stages: list[Array]) -> Array:
        """How far each rate is from smooth, or zero where that is slight.

        On the straight way through the step, a smooth rate keeps close to a line, or else to a
        parabola. That holds exactly for a linear diagram, however long the step.
        """
        k1, k2, k3, k4, end = stages
        # Three times what the fastest source may leave
        share = min(max((h * self._rates.source_speed) ** 3 / 27, 1e-3), 0.07)
        slight = share * np.maximum(self._scale, np.abs(end)) + self._negligible(h, x)
        # The point moves from step to step, so that pulses cannot keep missing it.
        turn = 0.6 * (t / h * 0.618034 % 1)
        s, way = turn + (0.1 if turn < 0.3 else 0.3), new - x
        off_line = self._rates(t + s * h, x + s * way) - (k1 + s * (end - k1))
        defect = np.abs(off_line)
        if (defect > slight).any():
            bow = self._rates(t + h / 2, x + way / 2) - (k1 + end) / 2
            defect = np.minimum(defect, np.abs(off_line - 4 * s * (1 - s) * bow))
        # Two stages at one time may also lie on either side of a threshold, as a relay slides.
        n, wide = x.shape[1], np.maximum(50 * slight, 0.9 * _spread(stages))
        for now, one, other, halfway in (
            (t + h / 2, k2, k3, h / 4 * (k1 + k2)[:, :n]),
            (min(t + h, self._last), k4, end, (h * k3[:, :n] + way) / 2),
        ):
            if (apart := (gap := np.abs(one - other)) > wide).any():
                bend = np.abs(self._rates(now, x + halfway) - (one + other) / 2)
                defect = np.where(apart & (bend > gap / 4), gap, defect)
        return np.where(defect > slight, defect, 0)

    def _negligible(self, h: float, x: Array) -> Array:
        least = np.full_like(self._scale, _FLOOR)
        least[:, : x.shape[1]] = (1e-6 * self._moved + 1e-13 * np.abs(x) + _FLOOR) / h
        return least

    def _check_pulses(self, t: float, h: float, x: Array) -> None:
        """Warn of pulses that whole steps may have lost so far, or that short steps will lose."""
        sudden = (self._jumps > 1) & (self._since_pulses > _MEMORY) & (t > 0)
        if not self._scans_left or not (sudden.any() or t == 0):
            return
        self._scans_left -= 1
        run, n = np.argmax(self._jumps * (sudden | (t == 0))), self._rates.n

        def switched(now: float) -> Array:
            found = self._rates(now, x)[run]
            return found[n:] if len(found) > n else found

        width = shortest_pulse(switched, max(t, self._first), min(t + h, self._last))
        if width < self._longest / (2 if t > 0 else 2 * _SHORT):
            self._scans_left = 0
            warn(
                f"A signal has pulses of {width:.2g} s or less at t = {t:.4g} s, and steps of "
                f"{self._longest:.2g} s may lose some. Give a max_step no longer than a pulse, or "
                "make them with a WAVEFORM, whose edges end a step."
            )


def _choose(runs: Array, these: StepEnd, others: StepEnd) -> StepEnd:
    x, slope = (np.where(runs[:, None], a, b) for a, b in zip(these, others, strict=True))
    return x, slope


def _spread(stages: list[Array]) -> Array:
    return np.asarray(reduce(np.maximum, stages) - reduce(np.minimum, stages))
