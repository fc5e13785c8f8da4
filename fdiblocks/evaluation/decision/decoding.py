"""From a pattern of alarms to the faults that could have raised it."""

from collections.abc import Mapping
from itertools import combinations
from math import comb
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ...core import checks
from ...core.checks import Array, Signals
from ...core.component import Outputs, Quiet
from ...core.labels import in_order, labels_of
from ...core.status import status_of
from ..windows import last_time

Maybe: TypeAlias = ArrayLike | Mapping[str, Signals] | None

_MOST_EXPLANATIONS = 2000


def matching_columns(on: Array, off: Array, may_fire: Array, must_fire: Array) -> Array:
    """Which columns of a signature table fit the alarms. Its rows are alarms, its columns faults.

    In the lectures' table `may_fire` and `must_fire` are both the signature, and `off` is 1 - on,
    so a column fits if it equals the alarms. An alarm that is still awaited is neither on nor off.
    """
    unexplained = on @ (1 - may_fire)  # alarms that this fault cannot raise
    missing = off @ must_fire  # alarms that it would have raised
    return (unexplained == 0) & (missing == 0)


class Verdict(NamedTuple):
    """What a decoder makes of a record."""

    suspects: Array
    """Boolean, of shape (samples, faults)."""
    status: Array
    """A Status for each sample."""


class Decoder(Quiet):
    """The suspects are the faults whose column of the signature fits the alarms.

    An explanation is a set of faults. It fits if it accounts for every alarm, and if every alarm
    that it demands is on. One that holds a smaller explanation that fits is dropped.

    :param signature: a row for each alarm and a column for each fault
    :param maybe: the entries that may or may not fire, as a matrix like the signature or as
        {fault: its rows}
    :param max_faults: how many faults may be present at once
    :param partial: silence is no evidence, so a fault stays a suspect while its alarms come in
    :param patience: as `partial`, until an alarm has stayed off for this many samples while
        others were on. One number, or one for each alarm.
    """

    outputs = ("suspects", "status")

    def __init__(
        self,
        signature: ArrayLike,
        *,
        maybe: Maybe = None,
        max_faults: int = 1,
        partial: bool = False,
        patience: ArrayLike | None = None,
    ) -> None:
        matrix = checks.numbers("signature", signature)
        if matrix.ndim != 2 or not matrix.size or not np.isin(matrix, (0, 1)).all():
            raise ValueError(
                "signature must be a matrix of 0 and 1, with a row for each alarm and a column "
                "for each fault. fdi.signature(bank, model) gives one."
            )
        rows, faults = matrix.shape
        self.alarm_names = labels_of(signature, 0, "alarm")
        self.fault_names = labels_of(signature, 1, "fault")
        self.signature = checks.frozen(matrix)
        self.maybe = checks.frozen(_maybe(maybe, self.alarm_names, self.fault_names))
        self.max_faults = min(checks.count("max_faults", max_faults), faults)
        self.partial = bool(partial) or patience is not None
        self.patience = (
            None if patience is None else checks.vector("patience", patience, rows, "alarm")
        )
        if self.patience is not None and (self.patience < 0).any():
            raise ValueError(f"patience must be zero or more samples, not {patience!r}.")
        self.inputs = {"alarms": rows}

        self._sets = sets = _fault_sets(faults, self.max_faults)
        self._may_fire = (np.maximum(matrix, self.maybe) @ sets.T > 0).astype(float)
        self._must_fire = ((matrix * (1 - self.maybe)) @ sets.T > 0).astype(float)
        self._within = (sets @ sets.T == sets.sum(axis=1)[:, None]) - np.eye(len(sets))
        # Sums are taken as products, since NumPy reduces a short last axis slowly.
        self._all_rows, self._all_sets = np.ones((rows, 1)), np.ones((len(sets), 1))

    def initial_state(self, *widths: int) -> Array:
        return np.zeros(0 if self.patience is None else len(self.signature))

    def step(self, t: float, x: Array, /, *inputs: Array) -> tuple[Array, Outputs]:
        on = (inputs[0] > 0.5).astype(float)
        alarmed = on @ self._all_rows > 0
        if self.patience is not None:
            x = (x + 1) * (1 - on) * alarmed
        return x, self._explain(on, alarmed, x)

    def _explain(self, on: Array, alarmed: Array, silent_for: Array) -> Outputs:
        def fitting(off: Array) -> Array:
            columns = matching_columns(on, off, self._may_fire, self._must_fire)
            return (columns & alarmed).astype(float)

        fits = fitting(np.zeros(on.shape[-1]) if self.partial else 1 - on)
        if self.patience is not None:
            in_time = fitting(silent_for > self.patience)
            # If every explanation lacks an alarm, the fault is small, and the silence says nothing.
            fits = np.where(in_time @ self._all_sets > 0, in_time, fits)
        suspects = fits
        if self.max_faults > 1:
            fits = fits * (fits @ self._within == 0)
            suspects = np.minimum(fits @ self._sets, 1)
        return suspects, status_of(fits @ self._all_sets, alarmed)

    def run(self, alarms: ArrayLike) -> Verdict:
        """The verdicts for alarms of shape (samples, rows of the signature)."""
        alarms = in_order("alarms", alarms, self.alarm_names)
        on = (checks.series("alarms", alarms, len(self.signature)) > 0.5).astype(float)
        alarmed = on @ self._all_rows > 0
        sample = np.arange(len(on))[:, None]
        silent_for = on
        if self.patience is not None:
            silent_for = sample - last_time(alarmed <= on)
        suspects = np.zeros((len(on), len(self.fault_names)), dtype=bool)
        status = np.zeros(len(on), dtype=int)
        busy = np.flatnonzero(alarmed)
        for rows in np.array_split(busy, 1 + len(busy) * len(self._sets) // 2**18):
            found = self._explain(on[rows], alarmed[rows], silent_for[rows])
            suspects[rows], status[rows] = found[0], found[1][:, 0]
        return Verdict(suspects, status)


def _maybe(maybe: Maybe, alarms: list[str], faults: list[str]) -> Array:
    entries = np.zeros((len(alarms), len(faults)))
    if isinstance(maybe, Mapping):
        for fault, rows in maybe.items():
            entries[checks.indices("alarm", rows, alarms), checks.index("fault", fault, faults)] = 1
    elif maybe is not None:
        if hasattr(maybe, "loc"):
            maybe = in_order("maybe", in_order("maybe", maybe, faults).T, alarms).T
        entries = checks.matrix("maybe", maybe, len(alarms), len(faults), "that of the signature")
        if not np.isin(entries, (0, 1)).all():
            raise ValueError("maybe must hold 1 where an alarm may or may not fire, and else 0.")
    return entries


def _fault_sets(faults: int, most: int) -> Array:
    """A row of 0 and 1 for each set of up to `most` faults, the single ones first."""
    sizes = range(1, most + 1)
    if (total := sum(comb(faults, size) for size in sizes)) > max(_MOST_EXPLANATIONS, faults):
        raise ValueError(
            f"{most} faults at once out of {faults} make {total} explanations, and the limit is "
            f"{_MOST_EXPLANATIONS}. Lower max_faults."
        )
    chosen = [group for size in sizes for group in combinations(range(faults), size)]
    return np.array([np.bincount(group, minlength=faults) for group in chosen], dtype=float)
