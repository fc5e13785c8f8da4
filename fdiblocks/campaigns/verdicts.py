"""Follow a decoder, a monitor or a test through runs, and keep what each run came to."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..batch.nodes import outputs_of
from ..core.checks import Array
from ..core.status import Status
from ..model.profiles import TIME_TOLERANCE

Expected = Mapping[str, str | Sequence[str]]


def verdict_blocks(bd: Any) -> list[Any]:
    """The blocks that name suspects; failing those, the ones that raise alarms."""
    for port in ("suspects", "alarm"):
        if found := [block for block in bd.blocklist if port in outputs_of(block)]:
            return found
    raise ValueError("The diagram has no verdict. Add a threshold, a decoder or a monitor.")


class Verdicts:
    """What each run has shown so far. Times are NaN until the event has happened.

    A run's verdict is what the block said at the last sample with an alarm. A sample that was
    never simulated, or for which a monitor had no data, is no evidence: it is `skipped`.
    """

    def __init__(
        self,
        block: Any,
        plant_faults: Sequence[str],
        injected: Sequence[Sequence[str]],
        onset: Array,
        expected: Expected,
    ) -> None:
        outputs = list(outputs_of(block))
        if not {"alarm", "suspects"} & set(outputs):
            raise ValueError(f"{block.name} gives no verdict: it has no alarm or suspects output.")
        ports = ["status" if "status" in outputs else "alarm", "suspects"]
        self.watch = [block[outputs.index(port)] for port in ports if port in outputs]
        self.names: list[str] = list(getattr(block.component, "fault_names", ()))
        if self.names == [f"fault {j}" for j in range(len(plant_faults))]:
            self.names = list(plant_faults)  # a bare matrix has its columns in the plant's order
        truths = {faults: self._truth(faults, expected) for faults in set(map(tuple, injected))}
        each_run = zip(*(truths[tuple(faults)] for faults in injected), strict=True)
        self.needed, self.allowed, self.nameable = map(np.array, each_run)
        self.onset = onset - TIME_TOLERANCE
        self.detected, self.isolated = np.full((2, len(onset)), np.nan)
        self.healthy_samples, self.skipped, self.false_alarms = np.zeros((3, len(onset)), dtype=int)
        self.judged = np.zeros(len(onset), dtype=bool)
        """Whether a run gave any evidence: after the onset, if it has one."""
        self._healthy = np.isinf(onset)
        self.misnamed = np.zeros(len(onset), dtype=bool)
        self.last = np.zeros_like(self.needed)

    def _truth(self, faults: Sequence[str], expected: Expected) -> tuple[Array, Array, bool]:
        """The suspects that a right verdict must hold, those that it may, and whether it can."""
        needed, allowed = set[str](), set[str]()
        for fault in faults:
            group = set(np.atleast_1d(expected.get(fault, fault)).tolist())
            needed |= {fault} if fault in group else group
            allowed |= group
        must, may = (np.isin(self.names, list(names)) for names in (needed, allowed))
        return must, may, bool(needed) and needed <= set(self.names)

    def _right(self, named: Array) -> Array:
        wrong = (self.needed & ~named) | (named & ~self.allowed)
        return self.nameable & ~(wrong @ np.ones(len(self.names), dtype=bool))

    def observe(self, t: float, alarm: Array, suspects: Array | None = None) -> None:
        faulty = t >= self.onset
        evidence = ~np.isnan(alarm[:, 0]) & (alarm[:, 0] != Status.NO_DATA)
        if t > 0:
            self.healthy_samples += ~faulty
            self.skipped += ~(faulty | evidence)
            self.judged |= evidence & (faulty | self._healthy)
        raised = evidence & ((alarm > 0.5) @ np.ones(alarm.shape[1], dtype=bool))
        if not raised.any():
            return
        self.judged |= raised & (faulty | self._healthy)
        self.false_alarms += raised & ~faulty
        self.detected[raised & faulty & np.isnan(self.detected)] = t
        if suspects is None:
            return
        named, ones = suspects > 0.5, np.ones(len(self.names), dtype=bool)
        right = faulty & self._right(named)
        self.isolated[right & np.isnan(self.isolated)] = t
        self.misnamed |= (named @ ones) & ~(faulty & ((named & self.needed) @ ones))
        np.copyto(self.last, named, where=(raised & (faulty | self._healthy))[:, None])

    @property
    def correct(self) -> Array:
        return self._right(self.last)

    def label(self, run: int) -> str:
        if not self.judged[run]:
            return "no data"
        if not (self.false_alarms[run] if self._healthy[run] else np.isfinite(self.detected[run])):
            return "healthy"
        suspects = [name for name, named in zip(self.names, self.last[run], strict=True) if named]
        return ", ".join(suspects) or ("unknown" if self.names else "alarm")
