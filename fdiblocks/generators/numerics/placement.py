"""Observer pole placement that takes repeated poles and checks what it got."""

import warnings
from collections import Counter
from collections.abc import Callable

import numpy as np
import scipy.linalg as la
from numpy.typing import ArrayLike

from ...core.checks import Array
from ...core.errors import DesignError, warn
from ...core.linalg import (
    observable_split,
    rate,
    show_poles,
    speeds_of,
    split,
    stability_margin,
    unstable,
)
from ...model.fault_model import FaultModel
from .probing import typical_speed

_ROBUST_ORDER = 10
"""Up to this order SciPy's search for well-conditioned eigenvectors is worth its time."""

_STIFF = 30
"""A mode this many times faster than every pole asked for may be left where it is."""

StateNames = Callable[[Array], str]
"""From directions of a filter's state to the names of the plant's states that they involve."""


def default_pole(model: FaultModel) -> float:
    """Twice the speed of the plant's modes. In discrete time 0.5, up to 40 times their speed."""
    if model.discrete:
        return max(0.5, float(np.exp(-20 * typical_speed(model))))
    speeds = np.abs(np.linalg.eigvals(model.A))
    moving = speeds[speeds > 1e-4 * rate(model.A)]
    return -2 * float(np.exp(np.log(moving).mean())) if len(moving) else -1.0


def checked_poles(poles: ArrayLike, order: int, discrete: bool) -> Array:
    """At most `order` stable poles in conjugate pairs. A scalar is repeated `order` times."""
    try:
        given = np.array(poles, dtype=complex)
    except (TypeError, ValueError):
        given = np.array(np.nan)
    if not np.isfinite(given).all() or given.ndim > 1:
        raise ValueError(f"poles must be a finite number or a list of them, not {poles!r}.")
    if len(bad := given.ravel()[stability_margin(given.ravel(), discrete) <= 0]):
        region = "inside the unit circle" if discrete else "with a negative real part"
        raise DesignError(
            f"poles holds {show_poles(bad)}, which is unstable in "
            f"{'discrete' if discrete else 'continuous'} time. Choose poles {region}"
            + (": a continuous pole s is exp(s dt) here." if discrete else ".")
        )
    given = np.where(np.abs(given.imag) <= 1e-12 * np.abs(given), given.real, given)
    upper, lower = np.sort(given[given.imag > 0]), np.sort(given[given.imag < 0].conj())
    if len(upper) != len(lower) or not np.allclose(upper, lower, rtol=1e-9, atol=0):
        raise ValueError("Complex poles must come in conjugate pairs. Add the missing conjugates.")
    if given.ndim == 0:
        return np.full(order, given)
    if len(given) > order:
        raise ValueError(
            f"poles has {len(given)} values but the filter has {order} states. "
            "Give one for each state, or a single value for all."
        )
    # The conjugate follows its pole, and is exactly its conjugate.
    return np.array([q for p in given if p.imag >= 0 for q in ((p, p.conj()) if p.imag else (p,))])


def requested_poles(poles: ArrayLike, model: FaultModel, order: int | None = None) -> Array:
    """`checked_poles` as a user gave them, for at most `order` states; by default the model's."""
    checked = checked_poles(poles, len(model.A) if order is None else order, model.discrete)
    if model.discrete and len(checked) and (checked.real < 0).all():
        given = np.unique(checked)
        warn(
            f"The poles {show_poles(given)} are taken in the z-plane, where they make the residual "
            "ring from sample to sample. A continuous pole s is exp(s dt) here, which gives "
            f"{show_poles(np.exp(given * model.dt))}."
        )
    return checked


def take_poles(poles: Array, count: int) -> tuple[Array, Array]:
    """The first `count` poles that keep pairs together, and the rest.

    Where only pairs are left and one pole is needed, a real part stands in.
    """
    real, paired = np.flatnonzero(poles.imag == 0), np.flatnonzero(poles.imag != 0)
    chosen = list(range(count))
    if np.isin(paired, chosen).sum() % 2:
        later, earlier = real[real > count], real[real < count]
        if len(later):
            chosen[-1] = later[0]
        elif len(earlier):
            chosen[earlier[-1]] = count
        else:
            return np.append(poles[: count - 1], poles[count].real), poles[count + 1 :]
    return poles[np.sort(chosen).astype(int)], np.delete(poles, chosen)


def require_detectable(
    A: Array, hidden: Array, discrete: bool, name: str, states: StateNames | None, remedy: str
) -> Array:
    """The modes of A in the unobservable subspace `hidden`, which must be stable."""
    modes = np.linalg.eigvals(hidden.T @ A @ hidden)
    # Rounding scatters a repeated mode, but leaves at least one of them on the wrong side.
    if len(bad := unstable(modes, discrete, rate(A))):
        raise undetectable(name, bad, A, hidden, states, remedy)
    return modes


def undetectable(
    name: str, bad: Array, A: Array, hidden: Array, states: StateNames | None, remedy: str
) -> DesignError:
    """The error for the modes `bad` of A, which lie in the subspace `hidden`."""
    modes, vectors = np.linalg.eig(hidden.T @ A @ hidden)
    vectors = hidden @ vectors[:, np.abs(modes - bad[:, None]).argmin(axis=1)]
    where = f" It involves {states(vectors)}." if states else ""
    return DesignError(
        f"{name} does not exist: the mode at {show_poles(bad)} is undetectable, being neither "
        f"stable nor observable from the sensors used.{where} {remedy}"
    )


def place_observer(
    A: Array,
    C: Array,
    poles: Array,
    discrete: bool,
    name: str,
    remedy: str = "Add a sensor.",
    assemble: Callable[[Array], Array] | None = None,
    states: StateNames | None = None,
) -> Array:
    """L such that A - L C has the given poles, for a balanced pair and checked poles.

    Stable modes that C does not see stay where they are, with a warning. So do very fast ones,
    if slowing them down takes a gain that rounding would spoil.

    :param assemble: the filter's own F from L. The poles are placed in a basis that suits the
        gain, and in another one rounding may move them.
    """
    seen, hidden = observable_split(A, C, max(1.0, float(np.abs(C).max(initial=0))))
    kept = require_detectable(A, hidden, discrete, name, states, remedy)
    order = seen.shape[1]
    wanted, L = take_poles(poles, min(order, len(poles)))[0], None
    if len(wanted) == order:
        L = _verified_gain(A, C, seen, wanted, discrete)
    if L is None or (assemble and not _has_poles(assemble(L), wanted, discrete, closest=0.2)):
        slow = _slow_part(A, seen, poles, discrete) if len(poles) else seen
        if len(poles) < slow.shape[1]:
            raise ValueError(
                f"poles has {len(poles)} values but {name} has {order} to place. "
                "Give one for each state, or a single value for all."
            )
        fewer = take_poles(poles, slow.shape[1])[0]
        if len(fewer) < order and (gain := _verified_gain(A, C, slow, fewer, discrete)) is not None:
            L, wanted = gain, fewer
            _warn_of_fast_modes(A, seen @ split(seen.T @ slow)[1], wanted, name)
    if L is None:
        raise DesignError(
            f"{name} cannot be given these poles accurately: {order} states are seen too faintly "
            f"through {len(C)} output(s). Choose poles nearer the plant's, use more sensors, or "
            "use a Kalman filter, which leaves faint modes alone."
        )
    if len(kept):
        warn(
            f"{name} keeps the stable mode at {show_poles(kept)}, which is unobservable and "
            f"cannot be moved. The poles placed are: {show_poles(wanted) or 'none'}."
        )
    if assemble and len(wanted):
        _warn_of_strayed_poles(assemble(L), wanted, discrete, name)
    return L


def _verified_gain(A: Array, C: Array, basis: Array, poles: Array, discrete: bool) -> Array | None:
    """L in the span of `basis` that gives those states these poles, or None if none is found."""
    if not len(poles):
        return np.zeros(C.T.shape)
    A, C = basis.T @ A @ basis, C @ basis
    for method in (_robust_gain, _deflated_gain):
        K = method(A.T, C.T, poles)
        if K is not None and _has_poles(A - K.T @ C, poles, discrete):
            return basis @ K.T
    return None


def _slow_part(A: Array, seen: Array, poles: Array, discrete: bool) -> Array:
    """A basis of the modes among `seen` but the stable ones far faster than the poles."""
    limit = _STIFF * speeds_of(poles, discrete).max()

    def slow(real: float, imaginary: float) -> bool:
        return np.hypot(real, imaginary) > max(np.exp(-limit), 1e-6) if discrete else real > -limit

    # Rounding scatters the modes of a delay far from zero, so they are removed by rank.
    while discrete and (moved := split(seen.T @ A @ seen, 1e-2)[0]).shape[1] < seen.shape[1]:
        seen = seen @ moved
    _, Z, count = la.schur(seen.T @ A @ seen, sort=slow) if seen.size else (None, seen[:0], 0)
    return seen @ Z[:, :count]


def _warn_of_fast_modes(A: Array, fast: Array, placed: Array, name: str) -> None:
    modes = np.linalg.eigvals(fast.T @ A @ fast)
    which = f"fast mode at {show_poles(modes)}" if len(modes) < 3 else f"{len(modes)} fastest modes"
    warn(
        f"{name} keeps the {which} of the plant: slowing such a mode down takes a gain that "
        f"rounding would spoil. The poles placed are: {show_poles(placed) or 'none'}."
    )


def _robust_gain(A: Array, B: Array, poles: Array) -> Array | None:
    """Tits and Yang's method, which takes no pole more often than B has columns."""
    from scipy.signal import place_poles

    used = split(B.T, float(np.linalg.norm(B, 2)))[0]
    if len(A) > _ROBUST_ORDER or used.shape[1] < max(2, *Counter(poles.tolist()).values()):
        return None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # an unfinished search still places the poles
        try:
            found = place_poles(A, B @ used, poles if poles.imag.any() else poles.real, maxiter=5)
        except ValueError:
            return None
    return used @ found.gain_matrix


def _deflated_gain(A: Array, B: Array, poles: Array) -> Array | None:
    """K for A - B K, by fixing eigenvectors and going on in their orthogonal complement.

    A repeated pole gets as many eigenvectors at once as B allows. That keeps its Jordan chains
    short, and makes a dead-beat observer settle in the fewest steps.
    """
    K, basis = np.zeros((B.shape[1], len(A))), np.eye(len(A))
    weight = (np.linalg.norm(A, 2) + np.abs(poles).max() or 1.0) / np.linalg.norm(B, 2)
    B = B * weight
    size = float(np.linalg.norm(B, 2))
    left = Counter(p for p in poles.tolist() if p.imag >= 0)
    while left:
        pole, n = next(iter(left)), len(A)
        used = split(B.T, size * 1e-2)[0]
        if not used.shape[1]:
            return None
        # Each (x, u) with (A - pole I) x = B u is an eigenvector x, at the price K x = u.
        shifted = A - (pole if pole.imag else pole.real) * np.eye(n)
        pairs = np.linalg.svd(np.hstack([shifted, -B @ used]))[2][n:].conj().T
        pairs = pairs @ np.linalg.svd(pairs[:n])[2].conj().T  # the cheapest first
        if pole.imag:
            chosen, placed = _real_plane(pairs, n), 1
        else:
            placed = min(left[pole], pairs.shape[1])
            chosen = pairs[:, :placed]
        X, U = chosen[:n], used @ chosen[n:]
        K += U @ np.linalg.pinv(X) @ basis.T
        rest = np.linalg.qr(X, mode="complete")[0][:, X.shape[1] :]
        A, B, basis = rest.T @ A @ rest, rest.T @ B, basis @ rest
        left -= Counter({pole: placed})
    return K * weight


def _real_plane(pairs: Array, n: int) -> Array:
    """The real and imaginary parts of a complex eigenvector, as independent as they can be."""
    options = [pairs[:, 0]]
    if pairs.shape[1] > 1:
        options += [(pairs[:, 0] + turn * pairs[:, 1]) / np.sqrt(2) for turn in (1, 1j)]
    planes = [np.column_stack([option.real, option.imag]) for option in options]
    return max(planes, key=lambda plane: np.linalg.svd(plane[:n], compute_uv=False)[-1])


def _warn_of_strayed_poles(F: Array, placed: Array, discrete: bool, name: str) -> None:
    if not _has_poles(F, placed, discrete, closest=0.2):
        warn(
            f"{name} has poles at {show_poles(np.sort_complex(np.linalg.eigvals(F)))}: its gain is "
            "so high that rounding moves them. Choose poles nearer the plant's, or use fdi.kalman."
        )


def _has_poles(F: Array, wanted: Array, discrete: bool, closest: float = 1e-4) -> bool:
    from scipy.optimize import linear_sum_assignment

    if not np.isfinite(F).all():
        return False
    distance = np.abs(wanted[:, None] - np.linalg.eigvals(F))
    margin = stability_margin(wanted, discrete)
    # An error e in F moves a cluster of k poles by about e ** (1 / k), however F was found.
    cluster = (np.abs(wanted[:, None] - wanted) < 0.1 * margin[:, None]).sum(axis=1)
    allowed = margin * np.clip(1e-6 ** (1 / cluster), closest, 0.5)
    rows, columns = linear_sum_assignment((distance / allowed[:, None]) ** 2)
    return bool((distance[rows, columns] <= allowed).all())
