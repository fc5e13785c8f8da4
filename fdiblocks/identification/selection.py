"""Choose the method and the order on data that the fit did not see."""

from collections.abc import Iterator
from functools import reduce
from operator import add
from typing import NamedTuple

import numpy as np

from ..core import checks
from ..core.checks import Array
from ..core.errors import DesignError
from ..logs.records import Records
from .predictors import Predictor, Subspace, arx
from .regression import Moments, floored

FOLDS = 5
MOST_LAGS = 30
MOST_REGRESSORS = 300
MOST_ROWS = 20_000
"""The choice rests on so many samples, spread over the record. The final fit takes all."""

_LADDER = (1, 2, 3, 4, 5, 6, 7, 8, 10, 12, 14, 16, 20, 24, 30, 36, 44, 54, 66, 80, 100)
_PATIENCE = 4
_STUDENT = 2.132
"""The one-sided 95 % point of Student's t, for the mean of five folds."""


class Structure(NamedTuple):
    method: str
    order: int
    """Lags for ARX, and states for the subspace method."""
    lags: int
    direct: bool

    def states(self, p: int) -> int:
        return self.order * p if self.method == "arx" else self.order

    def __str__(self) -> str:
        name = f"ARX, order {self.order}"
        if self.method == "subspace":
            name = f"subspace, order {self.order}, past of {self.lags}"
        return name + (", direct" if self.direct else "")


class Trial(NamedTuple):
    losses: Array
    """For each fold, log det of the covariance of its errors: their likelihood, up to constants."""
    fit: Array

    @property
    def loss(self) -> float:
        """A mean of logarithms, so that one stretch with spikes does not decide alone."""
        return float(self.losses.mean())


def fit_percent(e: Array, y: Array) -> Array:
    """100 (1 - |e| / |y - mean|) for each output; NaN for a constant one."""
    spread = np.where(np.ptp(y, axis=0) > 0, np.linalg.norm(y - y.mean(0), axis=0), np.nan)
    return np.asarray(100 * (1 - np.linalg.norm(e, axis=0) / spread))


class Search:
    """Cross-validation: each fifth of the record is predicted by a fit to the other four."""

    def __init__(
        self, records: Records, noise: Array, method: str, order: int | None, direct: bool | None
    ) -> None:
        self.records, self.noise = records, noise
        least = order if order and method == "arx" else -(-(order or 1) // records.p)
        self.lags = least if order and method == "arx" else _affordable_lags(records, least)
        rows = records.rows(self.lags)
        needed = 2 * (records.z.shape[1] * self.lags + 1) + FOLDS
        if len(rows) < needed:
            lacking = np.isnan(records.z).mean(axis=0)
            sparse = [
                name for name, share in zip(records.names, lacking, strict=True) if share > 0.2
            ]
            remedy = "Record for longer, or use fewer channels or a lower order."
            if sparse:
                remedy = f"Much of {checks.quoted(sparse)} is missing: leave it out, or raise dt."
            raise DesignError(
                f"{records.z.shape[1]} channels and {self.lags} lags need {needed} samples with "
                f"no value missing among those lags, and there are {len(rows)}. {remedy}"
            )
        self.folds = np.array_split(_thinned(rows), FOLDS)
        sums = [Moments.of(records, fold, self.lags, noise) for fold in self.folds]
        self.training = [reduce(add, sums[:i] + sums[i + 1 :]) for i in range(FOLDS)]
        self.rows = np.concatenate(self.folds)
        self.tolerance = min(0.02, 20 / len(self.rows))
        self.trials: dict[Structure, Trial] = {}
        self._subspaces: dict[tuple[int, int, bool], Subspace] = {}

        directs = [direct] if direct is not None else [False, True]
        for through in directs if records.m else [False]:
            orders = [order] if order and method == "arx" else _LADDER
            self._climb([Structure("arx", n, n, through) for n in orders if n <= self.lags])
        if method != "arx" and self.trials:
            _, _, lags, through = next(self.ranked("arx"))
            pasts = {min(max(k * lags, least), self.lags) for k in (1, 2, 4)}
            for past in sorted(pasts | ({self.lags} if order else set())):
                orders = [n for n in ([order] if order else _LADDER) if n <= past * records.p]
                self._climb([Structure("subspace", n, past, through) for n in orders])

    def _climb(self, ladder: list[Structure]) -> None:
        """Try ever higher orders until several in a row bring nothing."""
        best, idle = np.inf, 0
        for structure in ladder:
            try:
                self.trials[structure] = trial = self._try(structure)
            except (np.linalg.LinAlgError, ValueError):
                continue
            best, idle = (trial.loss, 0) if trial.loss < best - self.tolerance else (best, idle + 1)
            if idle == _PATIENCE:
                return

    def _try(self, structure: Structure) -> Trial:
        method, order, lags, direct = structure
        m, p, errors = self.records.m, self.records.p, []
        for i, (moments, fold) in enumerate(zip(self.training, self.folds, strict=True)):
            if method == "arx":
                predictor = arx(moments, m, p, lags, direct)
            else:
                if (i, lags, direct) not in self._subspaces:
                    self._subspaces[i, lags, direct] = Subspace(moments, m, p, lags, direct)
                predictor = self._subspaces[i, lags, direct].predictor(order)
            errors.append(predictor.for_noisy_inputs(self.noise).errors(self.records, fold))
        e = np.vstack(errors)
        # A fold may be too short for a covariance of its own, so it borrows p samples' worth.
        borrowed = p * e.T @ e / len(e)
        covariances = [floored((part.T @ part + borrowed) / (len(part) + p)) for part in errors]
        return Trial(
            np.linalg.slogdet(covariances)[1], fit_percent(e, self.records.z[self.rows, m:])
        )

    def ranked(self, method: str) -> Iterator[Structure]:
        """Best first. ARX gives way only to a model that is no worse, with 95 % confidence."""
        allowed = [s for s in self.trials if method in ("auto", s.method)]
        doubtful = []
        if method == "auto" and allowed:
            standard = self.trials[next(self.ranked("arx"))].losses
            for structure in (s for s in allowed if s.method != "arx"):
                excess = self.trials[structure].losses - standard
                if excess.mean() + _STUDENT * excess.std(ddof=1) / np.sqrt(FOLDS) > self.tolerance:
                    doubtful.append(structure)
        yield from self._by_loss([s for s in allowed if s not in doubtful])
        yield from self._by_loss(doubtful)

    def _by_loss(self, structures: list[Structure]) -> Iterator[Structure]:
        """Among those that the data cannot tell apart, the fewest states come first."""
        left = {structure: self.trials[structure].loss for structure in structures}
        while left:
            limit = min(left.values()) + self.tolerance
            close = [structure for structure, loss in left.items() if loss <= limit]
            best = min(close, key=lambda s: (s.states(self.records.p), s.direct, s.method, left[s]))
            del left[best]
            yield best

    def best(self, method: str) -> tuple[Structure, Predictor]:
        """The best structure that also holds up when fitted to the whole record."""
        records, m, p = self.records, self.records.m, self.records.p
        for structure in self.ranked(method):
            kind, order, lags, direct = structure
            moments = Moments.of(records, records.rows(lags), lags, self.noise)
            try:
                if kind == "arx":
                    return structure, arx(moments, m, p, lags, direct)
                return structure, Subspace(moments, m, p, lags, direct).predictor(order)
            except np.linalg.LinAlgError:
                continue
        cause = (
            "input_noise is more than the inputs' own variation leaves room for. Lower it"
            if self.noise.any()
            else "The record does not show that many states. Lower the order or leave it out"
        )
        raise DesignError(f"No model with a stable predictor was found. {cause}, or try ARX.")


def _affordable_lags(records: Records, least: int) -> int:
    """As many as leave four samples for each parameter, and most samples unbroken."""
    history, width = records.history(), records.z.shape[1]
    lags = min(MOST_LAGS, MOST_REGRESSORS // width)
    while lags > least and (history >= lags).sum() < max(4 * width * lags, (history > 0).sum() / 3):
        lags -= 1
    return max(lags, least)


def _thinned(rows: Array) -> Array:
    if len(rows) <= MOST_ROWS:
        return rows
    stretches = 4 * FOLDS
    return np.concatenate(
        [part[: MOST_ROWS // stretches] for part in np.array_split(rows, stretches)]
    )
