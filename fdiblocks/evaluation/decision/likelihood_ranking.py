"""Isolation by the direction of the residual, once some test has raised an alarm."""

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
from ...core.status import status_of
from ...generators.banks import Bank
from ..alarms import probability
from ..calibration.noise import LONGEST, NoiseSource, as_bank, reciprocal, whitening
from ..rms import Rms
from ..windows import last_time, membership, slide, window_sum
from .gating import alarm_record, any_alarm, smallest


class Ranking(NamedTuple):
    """A verdict for a record, with the evidence; see LikelihoodRanking."""

    suspects: Array
    status: Array
    probability: Array
    size: Array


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
        behind = -explained - smallest(-explained)
        fits = (behind <= self._lead) & (misfit <= self._fit) & self._visible
        suspects = ((fits | (lasted <= self.settle)) & alarmed).astype(float)
        odds = np.exp(-behind / 2)
        status = status_of(suspects @ ones, alarmed)
        return suspects, status, odds * (alarmed / (odds @ ones)), total @ self._sizing

    def step(self, t: float, x: Array, /, *inputs: Array) -> tuple[Array, Outputs]:
        lasted = (x[..., :1] + 1) * any_alarm(inputs[1])
        past, total = slide(x[..., 1:], (inputs[0] - self._mean) @ self._W)
        return join(lasted, *past), self._rank(total, lasted)

    def run(self, r: ArrayLike, alarm: ArrayLike | None = None) -> Ranking:
        """The outputs for a record. Without `alarm`, every sample is taken to have one."""
        r = checks.series("r", r, self.inputs["r"])
        self._rms.check_length("r", len(r))
        lasted = np.arange(len(r))[:, None] - last_time(~alarm_record(alarm, len(r)))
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
