"""From what the tests say to an alarm and its suspects. Time is the last axis."""

from dataclasses import dataclass

import numpy as np

from ..core.checks import Array
from ..evaluation.decision.decoding import Status, status_of
from .scans import count, hold


@dataclass(frozen=True, eq=False)
class Decision:
    """An event opens when a test is sure, and within it explanations are struck off.

    An explanation is a fault or a pair of faults, and has a residual that is blind to it. If the
    explanation is right, that residual stays white whatever the fault's size and shape, so the
    true fault is never struck off while others remain.
    """

    explanations: Array
    """A row of 0 and 1 for each explanation that has a residual, and a column for each fault."""
    untestable: Array
    """1 for each fault that leaves no residual, so that nothing can rule it out."""
    gap: int
    """An event closes after more quiet samples than this."""
    long: int
    """An unbroken alarm of this many samples opens an event, even if no test is sure."""
    wait: int
    """How long a struck fault must fit before it is back, and all must fail before pairs count."""

    def alarm(
        self, counters: Array, exceeded: Array, sure: Array, doubtful: Array
    ) -> tuple[Array, Array, Array]:
        """The last counters, the alarm, and the samples since the event opened; 0 outside one.

        A doubtful sample, which lacks a value or follows a gap, cannot end an event's alarm.
        """
        run = count(True, ~exceeded, counters[..., 0])
        quiet = count(~doubtful, exceeded, counters[..., 1])
        proofs = count(sure | (run >= self.long), quiet > self.gap, counters[..., 2])
        age = count(True, proofs == 0, counters[..., 3])
        last = np.stack([each[..., -1] for each in (run, quiet, proofs, age)], axis=-1)
        return last, exceeded | (doubtful & (age > 0)), age

    def start(self) -> tuple[Array, ...]:
        """The state of `verdict`."""
        return *np.zeros((3, len(self.explanations))), np.zeros(()), self._undecided

    @property
    def _undecided(self) -> Array:
        return np.append(np.zeros(len(self.untestable)), Status.AMBIGUOUS)

    @property
    def single(self) -> Array:
        return np.asarray(self.explanations.sum(axis=1) == 1)

    def verdict(
        self, state: tuple[Array, ...], age: Array, fits: Array, struck: Array
    ) -> tuple[tuple[Array, ...], Array]:
        """The last state, and for each sample the suspects followed by the status.

        :param fits: for each explanation, whether its residual is within its limits
        :param struck: whether a test is sure that it is not
        """
        spared, fitting, proven, stuck, previous = state
        age, single = age[..., None, :], self.single[:, None]
        spared = np.minimum(count(True, struck, spared), age)
        fitting = np.minimum(count(True, ~fits, fitting), age)
        proven = count(fitting >= self.wait, struck | (age <= 1), proven)
        never_struck, standing = spared == age, self.untestable.sum()

        def left(chosen: Array) -> Array:
            return np.asarray(chosen.sum(axis=-2, keepdims=True) + standing)

        # What a fault's onset ruled out stays out, unless nothing else is left.
        chosen = never_struck & single
        chosen |= (left(chosen) == 0) & single & (proven > 0)
        stuck = count(True, (left(chosen) > 0) | (age <= 1), stuck[..., None])
        # There are so many pairs that several of them fitting is more likely chance than truth.
        pairs = never_struck & (proven > 0) & (left(never_struck) <= 2)
        chosen |= pairs & (stuck >= self.wait)
        suspects = self.explanations.T.astype(np.float32) @ chosen > -self.untestable[:, None]
        status = status_of(number := left(chosen), np.ones(1))
        found = np.concatenate([suspects, status], axis=-2, dtype=np.int8, casting="unsafe")
        # While all that is left is on its way out too, the verdict does not narrow.
        firm = (left(chosen & fits) > 0) | (number == 0)
        undecided, previous = self._undecided.astype(np.int8)[:, None], previous.astype(np.int8)
        found = hold(np.where(firm, found, undecided), firm | (age <= 1), previous)
        last = (each[..., -1] for each in (spared, fitting, proven, stuck[..., 0, :], found))
        return tuple(last), found
