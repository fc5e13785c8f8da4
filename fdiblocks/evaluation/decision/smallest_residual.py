"""Isolation by the quietest member of a generalized bank."""

from itertools import accumulate

import numpy as np
from numpy.typing import ArrayLike

from ...analysis.signatures import signature as signature_of
from ...core import checks
from ...core.checks import Array
from ...core.component import Outputs, Quiet, join
from ...core.labels import in_order
from ...core.scans import lag
from ...core.status import Status, status_of
from ..calibration.noise import NoiseSource, as_bank
from ..rms import Rms
from ..windows import Groups, last_time
from .decoding import Decoder, Verdict
from .gating import alarm_record, any_alarm, smallest


class SmallestResidual(Quiet):
    """During an alarm, the member with the smallest residual names the fault that it is blind to.

    Members within `margin` of the smallest count as quiet too, and a fault is a suspect if all
    the members that are blind to it are quiet. With `noise` or `healthy`, sizes are in healthy
    deviations, and anything below `margin` deviations is quiet.

    :param groups: the bank, or its members' sizes
    :param signature: a row for each member and a column for each fault, with 0 where it is blind.
        By default the bank's own, and for sizes member i is blind to fault i.
    :param window: a residual's size is its RMS over this many samples
    :param margin: how many times the smallest a residual must be, to rule a fault out
    :param limit: if even the smallest is above this, the fault is none of those listed
    :param weight: below 1, each residual is first averaged exponentially with this weight on the
        newest sample, which shows small faults better. A white residual keeps its deviation.
    :param hold: a fault that was named alone stays the verdict until another is, or until there
        has been no alarm for this many samples. It serves faults that fade from the residuals.
    :param deadline: at this sample of an unbroken alarm the quietest suspect wins, whatever the
        margin, and that verdict stands while the alarm lasts. It serves evidence that shows only
        at a fault's onset, and trades a doubt for a risk of naming the wrong fault.
    """

    outputs = ("suspects", "status", "statistic")

    def __init__(
        self,
        groups: Groups,
        signature: ArrayLike | None = None,
        *,
        window: int = 1,
        margin: float = 3.0,
        limit: float | None = None,
        noise: NoiseSource | None = None,
        healthy: ArrayLike | None = None,
        weight: float = 1.0,
        hold: int = 0,
        deadline: int | None = None,
    ) -> None:
        self.deadline = None if deadline is None else checks.count("deadline", deadline, 1)
        self.weight, self.hold = checks.positive("weight", weight), checks.count("hold", hold, 0)
        if self.weight > 1:
            raise ValueError(f"weight is the newest sample's share, at most 1, not {weight}.")
        self._gain = np.sqrt(self.weight * (2 - self.weight))
        self._rms = Rms(window, limit=0, groups=groups, noise=noise, healthy=healthy)
        members, bank = len(self._rms.limit), as_bank(groups)
        if signature is None:
            signature = signature_of(bank, bank.model) if bank else 1 - np.eye(members)
        decoder = Decoder(signature)
        if len(decoder.signature) != members:
            raise ValueError(f"signature needs a row for each of the {members} members.")
        self.fault_names = decoder.fault_names
        self._blind = (1 - decoder.signature) * decoder.signature.any(axis=0)
        if not self._blind.any():
            raise ValueError("No member is blind to a fault. Use fdi.generalized_bank.")
        self.margin = checks.positive("margin", margin)
        if self.margin < 1:
            raise ValueError(
                f"margin is a ratio to the smallest residual, 1 or more, not {margin}."
            )
        self.limit = np.inf if limit is None else checks.positive("limit", limit)
        self.inputs = {"r": self._rms.inputs["r"], "alarm": None}
        self._rivals, self._nameable = self._blind.any(axis=1), self._blind.any(axis=0)
        self._mean = np.zeros(1) if self._rms.noise is None else self._rms.noise.mean

    def initial_state(self, *widths: int) -> Array:
        """The averages, the held and the final suspects with a count each, and the RMS window."""
        return np.append(np.zeros(sum(self._own_states)), self._rms.initial_state(widths[0]))

    @property
    def _own_states(self) -> tuple[int, int, int]:
        averages = sum(self._rms.sizes or []) if self.weight < 1 else 0
        verdict = len(self.fault_names) + 1
        return averages, verdict if self.hold else 0, verdict if self.deadline else 0

    def _suspects(self, sizes: Array, alarmed: Array) -> Array:
        least = smallest(sizes[..., self._rivals])
        floor = 0.0 if self._rms.noise is None else 1.0
        loud = (sizes > self.margin * np.maximum(least, floor)) | (least > self.limit)
        return np.asarray((loud @ self._blind == 0) & self._nameable & alarmed, dtype=float)

    def _quietest(self, suspects: Array, sizes: Array) -> Array:
        """Of the suspects, those whose loudest blind member is the smallest."""
        loudest = np.where(self._blind > 0, sizes[..., None], 0).max(axis=-2)
        return np.asarray(suspects * (loudest <= smallest(np.where(suspects > 0, loudest, np.inf))))

    def _status(self, suspects: Array, alarmed: Array) -> Array:
        return status_of(suspects @ np.ones((len(self.fault_names), 1)), alarmed)

    def step(self, t: float, x: Array, /, *inputs: Array) -> tuple[Array, Outputs]:
        r, alarm = inputs
        average, held, final, window = np.split(x, list(accumulate(self._own_states)), axis=-1)
        if self.weight < 1:
            average = (1 - self.weight) * average + self._gain * np.nan_to_num(r - self._mean)
            r = np.where(np.isnan(r), np.nan, self._mean + average)
        window, (_, sizes) = self._rms.step(t, window, r)
        alarmed = any_alarm(alarm)
        suspects = self._suspects(sizes, alarmed)
        if self.deadline:
            age = (final[..., -1:] + 1) * alarmed
            suspects = np.where(age == self.deadline, self._quietest(suspects, sizes), suspects)
            suspects = np.where(age > self.deadline, final[..., :-1], suspects)
            final = join(suspects, age)
        status = self._status(suspects, alarmed)
        if self.hold:
            named = np.where(status == Status.ISOLATED, suspects, held[..., :-1])
            left = np.where(alarmed, self.hold + 1, np.maximum(held[..., -1:] - 1, 0))
            named = named * (left > 0)
            held, standing = join(named, left), any_alarm(named)
            suspects = np.where(standing, named, suspects)
            status = np.where(standing, float(Status.ISOLATED), status)
        return join(average, held, final, window), (suspects, status, sizes)

    def run(self, r: ArrayLike, alarm: ArrayLike | None = None) -> Verdict:
        """The verdicts for a record. Without `alarm`, every sample is taken to have one."""
        if self.weight < 1:
            r = checks.series("r", in_order("r", r, self._rms.channel_names), self.inputs["r"])
            r = self._mean + lag(self._gain * (r - self._mean), 1 - self.weight)
        sizes = self._rms.run(r).statistic
        alarmed = alarm_record(alarm, len(sizes))
        suspects, now = self._suspects(sizes, alarmed), np.arange(len(sizes))[:, None]
        if self.deadline:
            due = last_time(~alarmed) + self.deadline
            final = self._quietest(suspects, sizes)[np.minimum(due, now)[:, 0]]
            suspects = np.where(now >= due, final, suspects)
        status = self._status(suspects, alarmed)
        if self.hold:
            named = last_time(status == Status.ISOLATED)
            quiet_for = now - last_time(alarmed)
            standing = named > last_time(quiet_for > self.hold)
            suspects = np.where(standing, suspects[named[:, 0]], suspects)
            status = np.where(standing, Status.ISOLATED, status)
        return Verdict(suspects > 0, status[:, 0].astype(int))
