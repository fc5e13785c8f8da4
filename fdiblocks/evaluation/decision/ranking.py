"""Isolation from the residuals themselves, once some test has raised an alarm."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ...analysis.signatures import signature as signature_of
from ...core import checks
from ...core.checks import Array
from ...core.component import Outputs, Quiet, join
from ...core.filtering import filter_record
from ...core.labels import labels_of
from ...core.linalg import split, unit_columns
from ...generators.banks import Bank
from ..alarms import probability
from ..calibration.noise import LONGEST, NoiseSource, as_bank, reciprocal, whitening
from ..rms import Rms
from ..windows import Groups, largest_by_group, last_time, membership, slide, window_sum
from .decoding import Decoder, Verdict, status_of


class Ranking(NamedTuple):
    """A verdict for a record, with the evidence; see LikelihoodRanking."""

    suspects: Array
    status: Array
    probability: Array
    size: Array


def _any(alarm: Array) -> Array:
    return (alarm > 0.5) @ np.ones((alarm.shape[-1], 1)) > 0


def _alarmed(alarm: ArrayLike | None, samples: int) -> Array:
    on = np.ones((samples, 1)) if alarm is None else checks.series("alarm", alarm)
    if len(on) != samples:
        raise ValueError(
            f"alarm has {len(on)} samples but r has {samples}. Cut them to one length."
        )
    return _any(on)


def _least(values: Array) -> Array:
    return -largest_by_group(-values, [values.shape[-1]])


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
    ) -> None:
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

    def initial_state(self, *widths: int) -> Array:
        return self._rms.initial_state(widths[0])

    def _decide(self, sizes: Array, alarmed: Array) -> Outputs:
        least = _least(sizes[..., self._rivals])
        floor = 0.0 if self._rms.noise is None else 1.0
        loud = (sizes > self.margin * np.maximum(least, floor)) | (least > self.limit)
        suspects = ((loud @ self._blind == 0) & self._nameable & alarmed).astype(float)
        return suspects, status_of(suspects @ np.ones((len(self.fault_names), 1)), alarmed)

    def step(self, t: float, x: Array, /, *inputs: Array) -> tuple[Array, Outputs]:
        x, (_, sizes) = self._rms.step(t, x, inputs[0])
        return x, (*self._decide(sizes, _any(inputs[1])), sizes)

    def run(self, r: ArrayLike, alarm: ArrayLike | None = None) -> Verdict:
        """The verdicts for a record. Without `alarm`, every sample is taken to have one."""
        sizes = self._rms.run(r).statistic
        suspects, status = self._decide(sizes, _alarmed(alarm, len(sizes)))
        return Verdict(suspects > 0, status[:, 0].astype(int))


class LikelihoodRanking(Quiet):
    """During an alarm, ranks the faults by how well their directions fit the mean residual m:

        misfit_j = the least of (m - f d_j)' S^+ (m - f d_j) over the size f

    where S is the healthy covariance of m. The suspects are the faults that fit both nearly as
    well as the best and well enough in themselves. `probability` is proportional to
    exp(-misfit / 2), and `size` is each fault's best f.

    :param noise: the generator or bank that makes r, or the covariance of a white r
    :param directions: a column d_j for each fault; by default the lasting response to a unit step
    :param window: the samples in the mean
    :param risk: the most probability, at any one sample, that the true fault is no suspect
    :param settle: the samples of alarm during which all faults stay suspects, since a response
        takes time to reach its direction. By default the generator's settling and the window.
    :param healthy: a record of r without faults, in place of the noise or to check it
    """

    outputs = Ranking._fields

    def __init__(
        self,
        noise: NoiseSource | None = None,
        directions: ArrayLike | None = None,
        *,
        window: int = 1,
        risk: float = 1e-3,
        settle: int | None = None,
        healthy: ArrayLike | None = None,
    ) -> None:
        bank, transient = as_bank(noise), 0
        if directions is not None:
            matrix = checks.numbers("directions", directions)
            if matrix.ndim != 2 or not matrix.size:
                raise ValueError("directions needs a row for each channel and a column a fault.")
            self.fault_names = labels_of(directions, 1, "fault")
            columns = list(matrix.T[..., None])
        elif bank is None:
            raise ValueError("Pass the generator or bank as noise=, or give directions=.")
        else:
            self.fault_names = list(bank.model.fault_names)
        width = sum(bank.sizes) if directions is None and bank else len(matrix)
        self._rms = Rms(window, limit=0, groups=[width], noise=noise, healthy=healthy)
        if (behaviour := self._rms.noise) is None:
            raise ValueError("Likelihoods need the healthy behaviour. Pass noise= or healthy=.")
        self.window, self.inputs = self._rms.window, {"r": width, "alarm": None}
        if directions is None and bank:
            columns, transient = _lasting_responses(bank, behaviour.deviation)
        settle = transient + self.window - 1 if settle is None else settle
        self.settle = checks.count("settle", settle, 0)

        W = whitening(behaviour.sum_covariance(self.window), [width])
        self._W, self._mean = W[:, W.any(axis=0)], behaviour.mean
        seen = [self.window * self._W.T @ d for d in columns]
        bases = [split(unit_columns(d))[0] for d in seen]
        ranks = [basis.shape[1] for basis in bases]
        self._bases, self._owners = np.hstack(bases), membership(ranks)
        self._visible = np.array(ranks) > 0
        self._sizing = np.hstack(
            [d * reciprocal(d.T @ d) if d.shape[1] == 1 else d[:, :1] * np.nan for d in seen]
        )
        # Half the risk goes to the comparison with the rivals, half to the test of fit.
        risk, spare = probability("risk", risk) / 2, self._W.shape[1] - np.array(ranks)
        self._lead = special.chdtri(max(*ranks, 1), risk / max(len(ranks) - 1, 1))
        self._fit = np.where(spare > 0, special.chdtri(np.maximum(spare, 1), risk), np.inf)

    def initial_state(self, *widths: int) -> Array:
        return np.zeros(1 + (self.window - 1) * self._W.shape[1])

    def _rank(self, total: Array, lasted: Array) -> Outputs:
        ones, alarmed = np.ones((len(self.fault_names), 1)), lasted > 0
        explained = (total @ self._bases) ** 2 @ self._owners
        misfit = total**2 @ np.ones((total.shape[-1], 1)) - explained
        behind = -explained - _least(-explained)
        fits = (behind <= self._lead) & (misfit <= self._fit) & self._visible
        suspects = ((fits | (lasted <= self.settle)) & alarmed).astype(float)
        odds = np.exp(-behind / 2)
        status = status_of(suspects @ ones, alarmed)
        return suspects, status, odds * (alarmed / (odds @ ones)), total @ self._sizing

    def step(self, t: float, x: Array, /, *inputs: Array) -> tuple[Array, Outputs]:
        lasted = (x[..., :1] + 1) * _any(inputs[1])
        past, total = slide(x[..., 1:], (inputs[0] - self._mean) @ self._W)
        return join(lasted, *past), self._rank(total, lasted)

    def run(self, r: ArrayLike, alarm: ArrayLike | None = None) -> Ranking:
        """The outputs for a record. Without `alarm`, every sample is taken to have one."""
        r = checks.series("r", r, self.inputs["r"])
        self._rms.check_length("r", len(r))
        lasted = np.arange(len(r))[:, None] - last_time(~_alarmed(alarm, len(r)))
        total = window_sum((r - self._mean) @ self._W, self.window)
        suspects, status, *rest = self._rank(total, lasted)
        return Ranking(suspects > 0, status[:, 0].astype(int), *rest)


def _lasting_responses(bank: Bank, deviation: Array) -> tuple[list[Array], int]:
    """Where each fault's step response ends, and the samples that all take to come within 0.1 %."""
    model, generator, scale = bank.model, bank.combined, reciprocal(deviation)[:, None]
    if not model.discrete:
        raise ValueError("This generator is continuous. Design it on model.sample(dt).")
    lasting = np.repeat(np.asarray(signature_of(bank, model, strong=True)), bank.sizes, axis=0)
    columns, settling = [], 0
    for name, lasts in zip(model.fault_names, lasting.T, strict=True):
        A, B, C, D = generator.response(*model.directions(name))
        gap = np.linalg.solve(np.eye(len(A)) - A, B)
        columns.append((C @ gap + D) * lasts[:, None])
        size = np.abs(scale * columns[-1]).max()
        remaining = filter_record(
            A, B, scale * C, D * 0, np.zeros((LONGEST, B.shape[1])), gap[:, 0]
        )
        unsettled = np.abs(remaining[0]).max(axis=1) > 1e-3 * (size or np.inf)
        settling = max(settling, int(np.flatnonzero(unsettled).max(initial=-1)) + 1)
    return columns, settling
