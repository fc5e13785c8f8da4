"""Whether a record can identify a model, and how well a model predicts a record."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..core import checks
from ..core.checks import Array
from ..core.errors import warn
from ..core.tables import Table
from ..logs.records import Records
from .regression import Moments
from .selection import fit_percent

WHITENESS_LAGS = 20


@dataclass(frozen=True, eq=False, repr=False)
class FitReport:
    """How well a model predicts one step ahead. Each array has a value for each output.

    `fit` is 100 (1 - |e| / |y - mean|). `whiteness` is the p-value of the Ljung-Box test: near 0,
    the errors are correlated in time. `held_out_fit` and `candidates` come from cross-validation.
    """

    title: str
    output_names: list[str]
    fit: Array
    rms: Array
    whiteness: Array
    held_out_fit: Array | None = None
    candidates: Table | None = None
    notes: tuple[str, ...] = ()

    @property
    def table(self) -> Table:
        columns = {
            "fit %": self.fit,
            "held-out fit %": self.held_out_fit,
            "rms error": self.rms,
            "whiteness p": np.round(self.whiteness, 3),
        }
        shown = {name: values for name, values in columns.items() if values is not None}
        return Table(np.transpose([*shown.values()]), self.output_names, [*shown], self.title)

    def __repr__(self) -> str:
        return "\n".join([repr(self.table), *self.notes])


def score(title: str, names: list[str], e: Array, y: Array) -> FitReport:
    """The report for errors `e` that are NaN where there is no prediction."""
    known = np.asarray(~np.isnan(e).any(1))
    if known.sum() < 2:
        raise ValueError("The record has too few unbroken samples to predict. Pass a longer one.")
    fit, rms = fit_percent(e[known], y[known]), np.sqrt(np.mean(e[known] ** 2, axis=0))
    whiteness = _whiteness(e, known)
    coloured = [
        name for name, chance in zip(names, whiteness, strict=True) if chance < 0.01 / len(names)
    ]
    note = f"The errors of {checks.quoted(coloured)} are not white: set limits from healthy data."
    title = f"{title}; {known.sum()} samples predicted"
    return FitReport(title, names, fit, rms, whiteness, notes=(note,) if coloured else ())


def _whiteness(e: Array, known: Array) -> Array:
    """Q = N (N + 2) sum of rho[lag]^2 / pairs[lag] is chi-square if e is white."""
    from scipy.special import chdtrc

    count = int(known.sum())
    centred = np.where(known[:, None], e - e[known].mean(0), 0)
    power = np.einsum("ki,ki->i", centred, centred)
    power[power == 0] = np.nan
    terms = [
        (np.einsum("ki,ki->i", centred[lag:], centred[:-lag]) / power) ** 2 / pairs
        for lag in range(1, max(1, min(WHITENESS_LAGS, count // 5)) + 1)
        if (pairs := np.count_nonzero(known[lag:] & known[:-lag]))
    ]
    return np.asarray(chdtrc(len(terms), count * (count + 2) * sum(terms, 0 * power)))


def wild_values(z: Array, names: Sequence[str]) -> list[str]:
    """A note for each channel with a value far outside the range of 98 % of its samples."""
    notes = []
    for name, column in zip(names, z.T, strict=True):
        low, high = np.nanquantile(column, [0.01, 0.99], method="inverted_cdf")
        wild = np.flatnonzero(np.maximum(low - column, column - high) > 20 * (high - low))
        if high > low and len(wild):
            more = f" and {len(wild) - 1} more like it" if len(wild) > 1 else ""
            notes.append(
                f"{name!r} holds {column[wild[0]]:g} at sample {wild[0]}{more}, far from its usual "
                f"{low:.4g} to {high:.4g}. Taken as healthy, that hides faults. If it marks a "
                "failed reading, empty the cell or make it NaN."
            )
    return notes


def check_channels(records: Records, lags: int) -> list[str]:
    """Notes on standardized channels that carry too little; the grave ones are warnings too."""
    m, names, width = records.m, records.names, records.z.shape[1]
    rows = records.rows(lags)
    rows = rows[:: max(1, len(rows) // 20_000)]
    covariance = Moments.of(records, rows, lags, np.zeros((m, m))).statistics(width * (lags + 1))[1]
    whole = records.z[records.rows(0)]
    now = np.atleast_2d(np.cov(whole.T))
    grave, mild = [], []
    constant = [j for j in range(width) if now[j, j] < 1e-20]
    for j in constant:
        effect = "its effect is unknown" if j < m else "any change in it will look like a fault"
        grave.append(f"{names[j]!r} is constant, so {effect}. Leave it out, or record it moving.")
    independent: list[int] = []
    for j in (j for j in range(width) if j not in constant):
        partners, unexplained = _partners(now, j, independent)
        others = checks.quoted(names[i] for i in partners)
        if unexplained > 1e-4:
            independent.append(j)
        elif j < m:
            grave.append(
                f"{names[j]!r} is collinear with {others}, so their effects cannot be told "
                "apart. Move them independently, or leave one out."
            )
        else:
            mild.append(f"{names[j]!r} is collinear with {others}.")
    inputs = [j for j in independent if j < m]
    orders = {names[j]: _excitation(covariance, [j], width, lags) for j in inputs}
    poor = {name: order for name, order in orders.items() if order <= lags}
    if inputs and not poor and (order := _excitation(covariance, inputs, width, lags)) <= lags:
        poor = dict.fromkeys(orders, order)
    if poor:
        grave.append(
            f"The persistent excitation by {checks.quoted(poor)} is of order {min(poor.values())} "
            f"and the model needs {lags + 1}, so it holds only for inputs like these. "
            "Record steps or a random sequence."
        )
    for note in grave:
        warn(note)
    return grave + mild


def _partners(covariance: Array, j: int, others: Sequence[int]) -> tuple[list[int], float]:
    """The channels that explain channel j, and the share of its variance that they leave."""
    weights = np.linalg.lstsq(covariance[np.ix_(others, others)], covariance[others, j])[0]
    unexplained = 1 - weights @ covariance[others, j] / covariance[j, j]
    large = np.abs(weights) > 0.05 * np.abs(weights).max(initial=0)
    return [i for i, counts in zip(others, large, strict=True) if counts], float(unexplained)


def _excitation(covariance: Array, inputs: Sequence[int], width: int, lags: int) -> int:
    """The most successive samples of these inputs that are linearly independent."""
    for order in range(1, lags + 2):
        entries = [lag * width + j for lag in range(order) for j in inputs]
        variances = np.linalg.eigvalsh(covariance[np.ix_(entries, entries)])
        if variances[0] < 1e-10 * variances[-1]:
            return order - 1
    return lags + 1
