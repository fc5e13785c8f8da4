"""The last exercise of each lab: a record with one fault in it, which the student must find."""

import base64
import io
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..batch import run_batch
from ..blocks import blockdiagram
from ..campaigns.dispatch import quiet_simulator
from ..core.checks import Array
from .bench import ready
from .feedback import filled, number, passed, require

Record = tuple[Array, Array, Array]
"""The times, the measured inputs and the measured outputs."""


@dataclass(frozen=True)
class HiddenFault:
    """A seed picks one of `faults`, and an onset in whole seconds between the two `onsets`.

    :param run: `run(plant, fault, onset, rng)` gives the record
    :param tolerance: by how many seconds the student's onset may be off
    """

    faults: Sequence[str]
    onsets: tuple[int, int]
    tolerance: float
    run: Callable[[Any, str, float, np.random.Generator], Record]

    def truth(self, seed: int) -> tuple[str, float]:
        rng = np.random.default_rng([seed, 0])
        fault = self.faults[int(rng.integers(len(self.faults)))]
        return fault, float(rng.integers(*self.onsets))

    def record(self, plant: Any, *, seed: int) -> Record:
        return self.run(plant, *self.truth(seed), np.random.default_rng([seed, 1]))

    def read(self, fault: Any, onset: Any) -> tuple[str, float]:
        """The student's answer as one of the names and a time."""
        filled("hidden_fault", fault)
        names = np.ravel(list(fault) if isinstance(fault, set | frozenset) else fault).tolist()
        require(
            len(names) == 1 and names[0] in self.faults,
            f"hidden_fault must be one of {list(self.faults)}, not {fault!r:.60}.",
        )
        return names[0], number("hidden_onset", onset)

    def check(self, fault: Any, onset: Any, *, seed: int) -> None:
        (fault, onset), (true_fault, true_onset) = self.read(fault, onset), self.truth(seed)
        require(
            fault == true_fault,
            f"The fault is not {fault!r}. Simulate each candidate, and compare the residuals.",
        )
        require(
            abs(onset - true_onset) <= self.tolerance,
            f"The fault is right, but it did not begin within {self.tolerance:g} s of {onset:g} s. "
            "Give a time from t_log, not the number of a sample.",
        )
        passed(f"It was {fault!r}, from {true_onset:g} s on.")

    def check_form(self, fault: Any, onset: Any) -> None:
        """For a handout, where a check that knew the answer would give it away."""
        self.read(fault, onset)
        passed("That is a fault and a time. Only the marking will tell whether they are right.")


def open_loop(
    plant: Any,
    dt: float,
    T: float,
    commands: Callable[..., Any],
    faults: Mapping[str, Any],
    rng: np.random.Generator,
    disturbance: Callable[..., Any] | None = None,
) -> Record:
    """One run of a plant whose commands and disturbance are functions of the time."""
    bd = blockdiagram(quiet_simulator())
    time, block = bd.TIME(), bd.FAULTPLANT_S(bd.clock(dt), plant, name="plant")
    bd.connect(time >> bd.FORMULA(commands), block.u)
    bd.connect(bd.FAULTS(plant, faults), block.f)
    if disturbance:
        bd.connect(time >> bd.FORMULA(disturbance), block.d)
    return measured(bd, T, rng)


def measured(bd: Any, T: float, rng: np.random.Generator) -> Record:
    """What the sensors of the block "plant" read at each tick of one run."""
    plant, seed = bd["plant"], int(rng.integers(2**31))
    batch = run_batch(ready(bd), T, 1, seed, [plant.u_meas, plant.y])
    u, y = batch.signals
    return batch.t[1:], u[0, 1:], y[0, 1:]


def pack(record: Record) -> str:
    """The record as text, so that a handout holds the data and nothing of how they were made."""
    data = io.BytesIO()
    for array in record:
        np.save(data, np.ascontiguousarray(array))
    return base64.b64encode(data.getvalue()).decode()


def unpack(text: str) -> Record:
    """The times, inputs and outputs that a handout holds as text."""
    data = io.BytesIO(base64.b64decode(text))
    return np.load(data), np.load(data), np.load(data)
