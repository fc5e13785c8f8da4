"""Identification where the inputs are measured with noise too: errors in variables.

Without noise each output obeys its own difference equation, theta' w = 0, where the window w holds
the latest samples of all signals. So the covariance of w has theta in its null space. White sensor
noise only adds its variances to the diagonal of that covariance. The Frisch scheme therefore seeks
the variances whose removal makes it singular again:

    (covariance - diag(variances)) theta = 0

A window that is longer than the equation gives more conditions than unknowns, which fixes one
answer (the extended, or Yule-Walker, form). All outputs share the variances of the inputs.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.linalg as la

from ..core import checks
from ..core.checks import Array
from ..core.errors import DesignError, warn
from ..core.tables import Table
from ..logs.records import Records, gather
from ..model.fault_model import FaultModel
from ..model.faults import Fault
from ..model.realization import named_system
from .regression import Moments

_EXTRA_LAGS, _ROUNDING = 3, 1e-12
_WORST_MISFIT = 4
"""Over what chance explains. An equation's error is coloured, so a right fit gives up to 2."""


def frisch(covariance: Array, variances: Array, terms: Sequence[int]) -> tuple[Array, Array]:
    """The theta on these entries of w, led by 1, that is nearest the null space; and its misfit."""
    noise_free = covariance - np.diag(np.resize(variances, len(covariance)))
    # Whitened, so that each condition counts alike.
    conditions = la.solve_triangular(
        np.linalg.cholesky(covariance), noise_free[:, terms], lower=True
    )
    theta = np.append(1, np.linalg.lstsq(conditions[:, 1:], -conditions[:, 0])[0])
    return theta, conditions @ theta


class ErrorsInVariablesModel(FaultModel):
    """A sub-model for each output, side by side, with the identified noise of every sensor.

        y[k] = a1 y[k-1] + ... + an y[k-n] + b1' u[k-1] + ... + bn' u[k-n]

    holds for the noise-free signals about (u0, y0). There is no process noise.
    """

    a: dict[str, Array]
    """By output: a1 to an."""
    b: dict[str, Array]
    """By output: a row for each lag, b1 to bn, and a column for each input."""
    noise: Table
    """Each sensor's noise deviation, with a rough 95 % interval."""


def errors_in_variables(
    u: Any,
    y: Any = None,
    dt: float | None = None,
    *,
    order: int | Sequence[int] = 2,
    faults: Iterable[Fault] | None = None,
    inputs: Sequence[str] | None = None,
    outputs: Sequence[str] | None = None,
) -> ErrorsInVariablesModel:
    """A model of each output, and the noise variances of inputs and outputs, from noisy records.

    It suits a plant whose only randomness is white, independent noise on its sensors, and whose
    inputs act after one sample. It warns where the records do not bear that out. The arguments
    are those of `identify`.

    :param order: the lags of each sub-model: one number, or one for each output
    """
    raw = gather(u, y, inputs, outputs)
    if dt is None and raw.dt is None:
        raise ValueError("dt is missing. Pass the sampling period in seconds.")
    raw = replace(raw, dt=raw.dt if dt is None else checks.positive("dt", dt))
    if not raw.m:
        raise ValueError("Errors in variables needs inputs. For a plant without, use identify.")
    given = np.atleast_1d(np.asarray(order, dtype=object)).tolist()
    if len(given) not in (1, raw.p):
        raise ValueError(
            f"order has {len(given)} entries. Give one, or one for each of {raw.p} outputs."
        )
    orders = [checks.count("order", n) for n in given] * (raw.p // len(given))

    records, mean, scale = raw.standardized()
    centre, covariance, count = _window_statistics(records, max(orders) + _EXTRA_LAGS)
    terms = [_terms(records, i, n) for i, n in enumerate(orders)]
    variances, errors = _variances(covariance, count, terms, raw.names)
    thetas = [frisch(covariance, variances, each)[0] for each in terms]
    # The outputs lag behind the inputs, so the plain means are not quite an equilibrium.
    each = zip(thetas, terms, orders, strict=True)
    shifts = [_equilibrium(theta, centre[entries], n) for theta, entries, n in each]
    rest = mean + scale * np.append(np.zeros(raw.m), shifts)
    model = _model(raw, thetas, orders, rest, scale, variances, faults)
    ends = np.sqrt(np.maximum(variances + np.outer([0, -2, 2], errors), 0)) * scale
    model.noise = Table(ends.T, raw.names, ["deviation", "low", "high"], "Sensor noise")
    return model


def _equilibrium(theta: Array, means: Array, order: int) -> float:
    """The output at which the mean inputs hold it. An integrator rests anywhere."""
    leak = theta[: order + 1].sum()
    return float(theta @ means / leak) if abs(leak) > 1e-6 else 0.0


def _window_statistics(records: Records, lags: int) -> tuple[Array, Array, int]:
    """The windows' mean, their covariance and their number."""
    rows, size = records.rows(lags), len(records.names) * (lags + 1)
    if len(rows) < 10 * size:
        raise DesignError(
            f"The records have {len(rows)} whole windows of {lags + 1} samples, and {10 * size} "
            "are needed. Record for longer, or lower the order."
        )
    mean, covariance = Moments.of(records, rows, lags, np.zeros((records.m,) * 2)).statistics(size)
    if still := [n for n, v in zip(records.names, np.diag(covariance), strict=False) if v == 0]:
        raise DesignError(f"{checks.quoted(still)} never moves. Leave it out.")
    # Records without noise make it singular, and have variances of zero.
    return mean, covariance + _ROUNDING * np.eye(size), len(rows)


def _terms(records: Records, output: int, order: int) -> list[int]:
    """Where w holds y[k] to y[k-n], and then u[k-1] to u[k-n]."""
    width, m = len(records.names), records.m
    own = [lag * width + m + output for lag in range(order + 1)]
    return own + [lag * width + j for lag in range(1, order + 1) for j in range(m)]


def _variances(
    covariance: Array, count: int, terms: Sequence[Sequence[int]], names: Sequence[str]
) -> tuple[Array, Array]:
    """The variances of least misfit, and their standard errors."""
    from scipy.optimize import least_squares

    # A signal's noise cannot exceed what all the other samples leave unexplained of it.
    most = (1 / np.diag(np.linalg.inv(covariance))).reshape(-1, len(names)).min(axis=0)
    shares, spreads = np.full(len(names), 0.5), np.ones(len(terms))

    def misfits(shares: Array) -> Array:
        each = [frisch(covariance, shares * most, entries)[1] for entries in terms]
        return np.sqrt(count) * np.ravel(np.array(each) / spreads[:, None])

    for _ in range(2):  # each output counts by its equation's error, which the first fit finds
        thetas = [frisch(covariance, shares * most, entries)[0] for entries in terms]
        pairs = zip(thetas, terms, strict=True)
        spreads = np.sqrt([theta @ covariance[np.ix_(k, k)] @ theta for theta, k in pairs])
        fit = least_squares(misfits, shares, bounds=(0, 1.5))
        shares = fit.x
    free = len(fit.fun) - sum(len(entries) - 1 for entries in terms) - len(names)
    ratio = 2 * fit.cost / free
    errors = np.sqrt(
        max(ratio, 1) * 2 * np.diag(np.linalg.inv(fit.jac.T @ fit.jac + 1e-6 * np.eye(len(names))))
    )
    if ratio > _WORST_MISFIT:
        warn(
            f"The sub-models miss the records by {ratio:.3g} times what sensor noise explains, so "
            "the variances hold that misfit too. Raise the order, or move the inputs less if the "
            "plant is nonlinear. For process noise or coloured noise, use identify."
        )
    elif vague := np.array(names)[(errors > 0.25) & (most > 1e3 * _ROUNDING)].tolist():
        warn(
            f"The records do not fix the noise of {checks.quoted(vague)}, nor so the gains; see "
            "model.noise. Record for longer, add outputs, or move the inputs more slowly."
        )
    return shares * most, errors * most


def _model(
    raw: Records,
    thetas: Sequence[Array],
    orders: Sequence[int],
    rest: Array,
    scale: Array,
    variances: Array,
    faults: Iterable[Fault] | None,
) -> ErrorsInVariablesModel:
    """Each sub-model in observer form, in the records' own units."""
    m, a, b = raw.m, {}, {}
    for name, theta, n, unit in zip(raw.output_names, thetas, orders, scale[m:], strict=True):
        a[name], b[name] = -theta[1 : n + 1], -theta[n + 1 :].reshape(n, m) * unit / scale[:m]
    A = la.block_diag(
        *(np.column_stack([a_i, np.eye(len(a_i), len(a_i) - 1)]) for a_i in a.values())
    )
    B, C = np.vstack(list(b.values())), la.block_diag(*(np.eye(1, n) for n in orders))
    names, noise = (raw.input_names, raw.output_names), variances * scale**2
    model = ErrorsInVariablesModel(
        named_system(A, B, C, np.zeros((raw.p, m)), raw.dt or 1.0, *names),
        faults,
        sensor_noise=noise[m:],
        input_noise=noise[:m],
        u0=rest[:m],
        y0=rest[m:],
    )
    model.a, model.b = a, b
    if (radius := np.abs(np.linalg.eigvals(A)).max()) >= 1:
        warn(
            f"A sub-model has a pole of magnitude {radius:.4f}. Unless the plant is unstable, "
            "its order is higher than the records support. Lower it."
        )
    return model
