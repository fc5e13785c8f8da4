"""The third stage: from what the tests say to an alarm and its suspects."""

from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..core.checks import Array
from ..core.component import Outputs
from ..core.named_state import NamedState
from ..core.scans import count, hold
from ..core.status import Status, status_of


class Phase(IntEnum):
    """How things stand. A first stage that learns from the data must know when not to."""

    CALM = 0
    DOUBT = 1
    """There is no event, but a test is over its limit."""
    EVENT = 2
    UNEXPLAINED = 3
    """An event that no single fault explains."""


class Detection(NamedTuple):
    """Counts of samples."""

    exceeded: Array
    """In a row with a test over its limit."""
    quiet: Array
    """Since the last such sample."""
    confirmed: Array
    """In this event, that confirmed it."""
    age: Array
    """Since the event opened; 0 outside one."""


class Isolation(NamedTuple):
    """Counts of samples in this event, the first three for each explanation."""

    unrejected: Array
    """Since its residual last rejected it."""
    fitting: Array
    """In a row with its residual within its limits."""
    proven: Array
    """Since it was last rejected, at which it had fitted for `wait` samples."""
    unexplained: Array
    """In a row that no single fault has explained."""
    verdict: Array
    """The last suspects, followed by the status."""


class DecisionState(NamedTuple):
    detection: Detection
    isolation: Isolation
    phase: Array


@dataclass(frozen=True, eq=False)
class Decision(NamedState[DecisionState]):
    """An event opens when the first residual confirms a fault. Then explanations are rejected.

    An explanation is a fault or a pair of faults, and has a residual that is blind to it. If the
    explanation is right, that residual stays white whatever the fault's size and shape. So a
    residual that is clearly not white rejects its explanation, and the true one remains.
    """

    explanations: Array
    """A row of 0 and 1 for each explanation that has a residual, and a column for each fault."""
    untestable: Array
    """1 for each fault that leaves no residual, so that nothing can rule it out."""
    gap: int
    """An event closes after more quiet samples than this."""
    long: int
    """An unbroken alarm of this many samples opens an event, even if no test confirms it."""
    wait: int
    """How long a rejected fault must fit to be back, and all must fail before pairs count."""
    proofs: int = 1
    """How many samples must confirm a fault to open an event."""
    fault_names: list[str] = field(default_factory=list, metadata={"stored": False})

    outputs = ("alarm", "suspects", "status", "statistic", "phase")

    def __post_init__(self) -> None:
        stack = 1 + len(self.explanations)
        widths = {"level": stack, "confirmed": stack, "lost": None, "missing": 1}
        object.__setattr__(self, "inputs", widths)

    @property
    def single(self) -> Array:
        return np.asarray(self.explanations.sum(axis=1) == 1)

    def start(self) -> DecisionState:
        counts = np.zeros((3, len(self.explanations)))
        isolation = Isolation(counts[0], counts[1], counts[2], np.zeros(()), self._undecided)
        return DecisionState(Detection(*(np.zeros(()) for _ in range(4))), isolation, np.zeros(1))

    def advance(
        self, t: float, state: DecisionState, /, *inputs: Array
    ) -> tuple[DecisionState, Outputs]:
        level, confirmed, lost, missing = inputs
        statistic, doubtful = level[..., :1], missing + lost[..., :1] > 0
        if not statistic.shape[:-1] and self._stays_quiet(state, statistic, confirmed, doubtful):
            return self._quiet_sample(state, statistic)
        detection, alarm, age = self.detect(
            state.detection, statistic > 1, confirmed[..., :1] > 0, doubtful
        )
        isolation, found = state.isolation, self._undecided[:, None]
        if age.any():
            fits, rejected = level[..., 1:, None] <= 1, confirmed[..., 1:, None] > 0
            isolation, found = self.isolate(isolation, age, fits, rejected)
        named = alarm & (age > 0)
        status = np.where(named, found[..., -1, :], alarm * Status.AMBIGUOUS)
        status = np.where(without_data(alarm, statistic, missing > 0), Status.NO_DATA, status)
        in_event = Phase.EVENT + (isolation.unexplained[..., None] > 0)
        phase = np.where(age > 0, in_event, statistic > 1)
        outputs = alarm, found[..., :-1, 0] * named, status, statistic, phase
        return DecisionState(detection, isolation, phase), outputs

    def detect(
        self, state: Detection, exceeded: Array, confirmed: Array, doubtful: Array
    ) -> tuple[Detection, Array, Array]:
        """The last state, then the alarm and the event's age at each time, which is the last axis.

        A doubtful sample, which lacks a value or follows a gap, cannot end an event's alarm.
        """
        run = count(True, ~exceeded, state.exceeded)
        quiet = count(~doubtful, exceeded, state.quiet)
        proofs = count(confirmed | (run >= self.long), quiet > self.gap, state.confirmed)
        age = count(True, proofs < self.proofs, state.age)
        last = Detection(*(each[..., -1] for each in (run, quiet, proofs, age)))
        return last, exceeded | (doubtful & (age > 0)), age

    def isolate(
        self, state: Isolation, age: Array, fits: Array, rejected: Array
    ) -> tuple[Isolation, Array]:
        """The last state, and at each time the suspects followed by the status.

        :param fits: for each explanation, whether its residual is within its limits
        :param rejected: whether a test has confirmed that it is not
        """
        age, single = age[..., None, :], self.single[:, None]
        unrejected = np.minimum(count(True, rejected, state.unrejected), age)
        fitting = np.minimum(count(True, ~fits, state.fitting), age)
        proven = count(fitting >= self.wait, rejected | (age <= 1), state.proven)
        never_rejected, standing = unrejected == age, self.untestable.sum()

        def left(chosen: Array) -> Array:
            return np.asarray(chosen.sum(axis=-2, keepdims=True) + standing)

        # What a fault's onset ruled out stays out, unless nothing else is left.
        chosen = never_rejected & single
        chosen |= (left(chosen) == 0) & single & (proven > 0)
        unexplained = count(True, (left(chosen) > 0) | (age <= 1), state.unexplained[..., None])
        # There are so many pairs that several of them fitting is more likely chance than truth.
        pairs = never_rejected & (proven > 0) & (left(never_rejected) <= 2)
        chosen |= pairs & (unexplained >= self.wait)
        suspects = self.explanations.T.astype(np.float32) @ chosen > -self.untestable[:, None]
        status = status_of(number := left(chosen), np.ones(1))
        found = np.concatenate([suspects, status], axis=-2, dtype=np.int8, casting="unsafe")
        # While all that is left is on its way out too, the verdict does not narrow.
        firm = (left(chosen & fits) > 0) | (number == 0)
        undecided, before = self._undecided.astype(np.int8)[:, None], state.verdict.astype(np.int8)
        found = hold(np.where(firm, found, undecided), firm | (age <= 1), before)
        traces = unrejected, fitting, proven, unexplained[..., 0, :], found
        return Isolation(*(each[..., -1] for each in traces)), found

    @cached_property
    def _undecided(self) -> Array:
        return np.append(np.zeros(len(self.untestable)), Status.AMBIGUOUS)

    def _stays_quiet(
        self, state: DecisionState, statistic: Array, confirmed: Array, doubtful: Array
    ) -> bool:
        return not (state.detection.confirmed or statistic[0] > 1 or confirmed[0] or doubtful[0])

    def _quiet_sample(
        self, state: DecisionState, statistic: Array
    ) -> tuple[DecisionState, Outputs]:
        """`advance` for one run's usual sample, which takes a tenth of the time."""
        _, quiet, none, _ = state.detection
        phase, off = np.array([Phase.CALM.value]), np.zeros(1)
        state = DecisionState(Detection(none, quiet + 1, none, none), state.isolation, phase)
        return state, (off, np.zeros(len(self.untestable)), off, statistic, phase)


def without_data(alarm: Array, statistic: Array, missing: Array) -> Array:
    """The samples that lack so many values that nothing was tested, outside an event."""
    return np.asarray(missing & (statistic == 0) & ~alarm)
