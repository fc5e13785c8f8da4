"""Rank decisions, scaling and discretisation that hold up when units are far apart."""

from typing import NamedTuple, TypeAlias

import numpy as np
import scipy.linalg as la

from .checks import Array

Matrices: TypeAlias = tuple[Array, Array, Array, Array]
"""A, B, C and D."""

RANK_TOLERANCE = 1e-10
"""What counts as zero beside 1, once a system is balanced."""


class Scales(NamedTuple):
    """Natural units: x / state and y / output have channels of like size."""

    state: Array
    output: Array

    def system(self, A: Array, C: Array) -> tuple[Array, Array]:
        return A * self.state / self.state[:, None], C * self.state / self.output[:, None]


def balance(
    A: Array, B: Array, C: Array, D: Array | None = None, discrete: bool | None = None
) -> Scales:
    """Units for states and outputs that do not depend on the units the model came in.

    LAPACK's balancing looks at A alone and gives up on triangular systems. Here a least-squares
    fit of the logarithms removes the units first. Evening out what flows into and out of each
    state, by paths of any length, then stops tiny entries from having a say. The scales are
    powers of two, so they round nothing.

    :param discrete: the time base; by default guessed from the modes, since it affects only
        how good the units are
    """
    D = np.zeros((len(C), B.shape[1])) if D is None else D
    # An input that reaches one output and nothing else says nothing about that output's size.
    informative = B.any(axis=0) | ((D != 0).sum(axis=0) > 1)
    B, D = B[:, informative], D[:, informative]
    n, p = len(A), len(C)
    if discrete is None:
        modes = np.linalg.eigvals(A)
        discrete = bool(modes.real.max(initial=0) > 0.05 and np.abs(modes).max() < 1.5)
    size = state_rate(A, discrete)
    system = np.zeros((n + p + B.shape[1],) * 2)
    system[:n, :n], system[:n, n + p :] = (A - discrete * np.eye(n)) / size, B / size
    system[n : n + p, :n], system[n : n + p, n + p :] = C, D
    system = _with_dummy_input(system, n, p)
    graph = _edges(system)
    exponent = _equilibrated(graph, _fitted(graph))
    for _ in range(2):
        unit = np.exp2(np.round(exponent))
        paths = _paths(system * unit / unit[:, None], n) * unit[:, None] / unit
        exponent = _equilibrated(np.maximum(graph, paths), exponent)
    scale = np.exp2(np.round(exponent))
    seen = np.linalg.norm(graph[n : n + p] * np.exp2(exponent), axis=1)
    return Scales(scale[:n], np.exp2(np.round(np.log2(np.where(seen > 0, seen, 1)))))


def _edges(system: Array) -> Array:
    return np.abs(system - np.diag(np.diag(system)))


def _linked(A: Array) -> Array:
    """True where a path of any length leads from the column's state to the row's."""
    linked = (A != 0) | np.eye(len(A), dtype=bool)
    for _ in range(len(A).bit_length()):
        linked = linked.astype(float) @ linked > 0
    return linked


def _with_dummy_input(system: Array, n: int, p: int) -> Array:
    """With a made-up input for the loops that none reaches, which would shrink without end."""
    linked = _linked(system[:n, :n])
    looped = (linked & linked.T).sum(axis=1) > 1
    uncontrolled = np.flatnonzero(looped & ~(linked @ system[:n, n + p :].any(axis=1)))
    if not len(uncontrolled):
        return system
    wider = np.pad(system, (0, 1))
    wider[uncontrolled, -1] = np.exp2(_fitted(_edges(system)))[uncontrolled]
    return wider


def _fitted(graph: Array) -> Array:
    """The exponents that bring the logarithms of the edges nearest to zero."""
    edge = graph > 0
    logs = np.log2(graph, out=np.zeros_like(graph), where=edge)
    weight = edge.astype(float)
    for _ in range(4):
        links = weight + weight.T
        pull = (weight * logs).sum(1) - (weight * logs).sum(0)
        exponent = np.linalg.lstsq(np.diag(links.sum(1)) - links, pull)[0]
        shortfall = np.maximum(exponent[:, None] - exponent - logs, 0)
        weight = edge / (1 + (shortfall / 4) ** 2)  # an entry far below the rest is rounding
    return exponent


def _equilibrated(graph: Array, exponent: Array) -> Array:
    """The exponents, moved until each node's inflow matches its outflow."""
    edge = graph > 0
    for _ in range(40):
        squares = (graph * np.exp2((exponent - exponent[:, None]) * edge)) ** 2
        inflow, outflow = squares.sum(1), squares.sum(0)
        # An end of the graph has nothing to be even with, so it is drawn towards size 1.
        ratio = np.where(inflow > 0, inflow, 1) / np.where(outflow > 0, outflow, 1)
        exponent = exponent + np.log2(ratio) / 8
    return exponent


def _paths(system: Array, n: int) -> Array:
    """The gain from each node to each other by way of the n states, over their range of speeds."""
    A, gains = system[:n, :n], np.zeros_like(system)
    speeds = np.abs(nonzero_modes(A, 1.0))
    linked = _linked(A)
    for speed in np.geomspace(max(speeds.min(initial=1), 1e-5), 1, 4):
        # Where no path leads, the inverse holds only rounding.
        inverse = np.linalg.inv(speed * (0.41 + 0.91j) * np.eye(n) - A) * linked
        found = np.zeros_like(system)
        found[:n, :n] = np.abs(inverse) * speed
        found[:n, n:] = np.abs(inverse @ system[:n, n:]) * np.sqrt(speed)
        found[n:, :n] = np.abs(system[n:, :n] @ inverse) * np.sqrt(speed)
        gains = np.maximum(gains, found)
    return gains - np.diag(np.diag(gains))


def rate(A: Array) -> float:
    """The typical size of A's entries once balanced, whatever the units of the states."""
    return float(np.abs(np.linalg.eigvals(np.abs(A))).max(initial=0)) or 1.0


def state_rate(A: Array, discrete: bool) -> float:
    """How fast the state changes: the rate of A, or in discrete time that of A - I."""
    return max(rate(A - np.eye(len(A))), 1e-9) if discrete else rate(A)


def nonzero_modes(A: Array, size: float) -> Array:
    """The eigenvalues of a balanced A but those at zero, where `size` is A's natural size.

    Rounding scatters a chain of k integrators by 1e-16 ** (1 / k), so they are removed first.
    """
    while (kept := split(A.T, 1e-2 * size)[0]).shape[1] < len(A):
        A = kept.T @ A @ kept
    return np.linalg.eigvals(A)


def split(M: Array, size: float = 1.0) -> tuple[Array, Array]:
    """Orthonormal bases of M's range and of its complement, where `size` is M's natural size."""
    U, singular, _ = np.linalg.svd(M)
    rank = int((singular > RANK_TOLERANCE * size).sum())
    return U[:, :rank], U[:, rank:]


def unit_columns(M: Array) -> Array:
    norms = np.linalg.norm(M, axis=0)
    return M / np.where(norms > 0, norms, 1)


def observable_split(A: Array, C: Array, size: float = 1.0) -> tuple[Array, Array]:
    """Orthonormal bases of the states that C sees and of those that it never does.

    This is the staircase algorithm: each pass adds what one more sample would reveal.
    `size` is the natural size of C.
    """
    newest, hidden = split(C.T, size)
    seen = newest
    natural = float(np.linalg.norm(A, 2)) if A.size else 0.0
    while newest.shape[1] and hidden.shape[1]:
        revealed, rest = split(hidden.T @ A.T @ newest, natural)
        newest, hidden = hidden @ revealed, hidden @ rest
        seen = np.hstack([seen, newest])
    return seen, hidden


def quotient(hidden: Array, protected: int = 0) -> tuple[Array, Array]:
    """The states to keep where the columns of `hidden` do not matter, and T with T hidden = 0.

    T x is the kept states, each corrected for the dropped ones. The first `protected` are kept.
    """
    n, count = hidden.shape
    order = la.qr(hidden[protected:].T, mode="r", pivoting=True)[1]
    dropped = protected + order[:count]
    kept = np.setdiff1d(range(n), dropped)
    shares = np.linalg.solve(hidden[dropped].T, hidden[kept].T).T
    T = np.eye(n)[kept]
    T[:, dropped] = np.where(np.abs(shares) > 1e-14, -shares, 0.0)
    return kept, T


def frequency_response(system: Matrices, points: Array) -> Array:
    """C (s I - A)^-1 B + D at each of these values of s or z, along a new first axis."""
    A, B, C, D = system
    return np.array([C @ np.linalg.solve(s * np.eye(len(A)) - A, B) + D for s in points])


def speeds_of(poles: Array, discrete: bool) -> Array:
    """In rad/s, or in radians a sample."""
    if not discrete:
        return np.abs(poles)
    return np.minimum(np.abs(np.log(np.where(poles == 0, 1e-9, poles) + 0j)), np.pi)


def stability_margin(poles: Array, discrete: bool) -> Array:
    """How far inside the stable region each pole lies."""
    return 1 - np.abs(poles) if discrete else -np.real(poles)


def unstable(poles: Array, discrete: bool, size: float = 1.0) -> Array:
    """The poles on or beyond the edge of stability, give or take rounding at this size."""
    return poles[stability_margin(poles, discrete) <= 1e-9 * (1.0 if discrete else size)]


def show_poles(poles: Array) -> str:
    if len(poles) > 12:
        return f"{show_poles(poles[:3])}, ..., {show_poles(poles[-3:])}"
    tidy = np.where(np.abs(poles) < 1e-12, 0, poles)
    return ", ".join(f"{p.real:.4g}" if abs(p.imag) <= 1e-6 * abs(p) else f"{p:.4g}" for p in tidy)


def hold_matrices(A: Array, dt: float) -> tuple[Array, Array]:
    """exp(A dt) and its integral over one period. A may carry batch axes."""
    n = A.shape[-1]
    block = np.zeros((*A.shape[:-2], 2 * n, 2 * n))
    block[..., :n, :n] = A * dt
    block[..., :n, n:] = np.eye(n) * dt
    exponential = la.expm(block)
    return exponential[..., :n, :n], exponential[..., :n, n:]


def sampled_covariance(A: Array, Q: Array, dt: float) -> Array:
    """The covariance that white noise of intensity Q leaves in the state after one period."""
    n, size = len(A), np.abs(Q).max(initial=0)
    if size == 0:
        return np.zeros_like(Q)
    # Van Loan's formula holds exp(-A dt), which overflows on a stiff plant. So it is used over a
    # short time, which is then doubled.
    doublings = int(np.ceil(np.log2(max(np.linalg.norm(A, 1) * dt, 1))))
    exponential = la.expm(np.block([[-A, Q / size], [np.zeros((n, n)), A.T]]) * dt / 2**doublings)
    transition = exponential[n:, n:].T
    result = transition @ exponential[:n, n:]
    for _ in range(doublings):
        result = result + transition @ result @ transition.T
        transition = transition @ transition
    return size * (result + result.T) / 2


def covariance_root(covariance: Array) -> Array:
    """G with G G' = covariance and no more columns than its rank."""
    deviation = np.sqrt(np.maximum(np.diag(covariance), 0))
    live = np.flatnonzero(deviation > 0)
    root = np.zeros((len(covariance), len(live)))
    correlation = covariance[np.ix_(live, live)] / np.outer(deviation[live], deviation[live])
    # Cholesky with pivots is unique, where eigenvectors are not: one seed, one noise, anywhere.
    for column in range(len(live)):
        pivot = int(np.argmax(np.round(np.diag(correlation), 13)))
        if correlation[pivot, pivot] < 1e-12:
            return root[:, :column]
        part = correlation[pivot] / np.sqrt(correlation[pivot, pivot])
        root[live, column] = part * deviation[live]
        correlation = correlation - np.outer(part, part)
    return root
