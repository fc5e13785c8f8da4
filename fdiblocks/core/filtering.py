"""Run a linear system over a long record without a Python loop over its samples."""

import numpy as np

from . import compiled
from .checks import Array

BLOCK = 8
"""Samples stepped by one matrix product. Longer blocks cost more arithmetic than they save."""

_STRETCH = 1 << 15
"""Samples handled at a time, so that the working arrays stay in the processor's cache."""

_SMALL, _SET_UP = 12, 4_000_000
"""The compiled loop is quicker than blocks, up to so many states and outputs together. Setting
blocks up costs as much as so many products in that loop, so it also wins on short records."""

_ACCURACY = 1e-10
"""How closely the blocks must follow the plain recursion, which otherwise takes their place."""

_CHECKED = 16
"""For how many samples they are compared."""

_HARMLESS = 30.0
"""Powers of A that grow no larger than this lose too few digits to matter."""


def filter_record(
    A: Array, B: Array, C: Array, D: Array, v: Array, x0: Array | None = None
) -> tuple[Array, Array]:
    """The outputs of x+ = A x + B v, r = C x + D v for v of shape (samples, m), and the last x+.

    A must not be so unstable that its powers overflow. In memory the outputs lie channel by
    channel, so their transpose has time as its quick last axis.
    """
    x = np.zeros(len(A)) if x0 is None else x0
    products = (A.size + B.size + C.size + D.size) * len(v)
    if compiled.loops and (len(A) + len(C) <= _SMALL or products < _SET_UP):
        out, x = compiled.loops.filter_record(A, B, C, D, np.require(v, float, "A"), x)
        return out.T, x
    out = np.empty((len(C), len(v)))
    form = _safe_form(A, np.column_stack([B, x]), C) if len(v) >= 8 * BLOCK else None
    whole = len(v) // BLOCK * BLOCK if form else 0
    if form:
        A_safe, forth, back = form
        A_block, B_block, C_block, D_block = _lift(A_safe, forth @ B, C @ back, D)
        z, n, outputs = forth @ x, len(A), np.hstack([C_block, D_block]).T
        for start in range(0, whole, _STRETCH):
            part = slice(start, min(start + _STRETCH, whole))
            given, result = _in_blocks(v[part].T), _in_blocks(out[:, part])
            # A row for each block: the state at its start, then its inputs.
            rows = np.empty((len(given), len(outputs)))
            rows[:, n:].reshape(given.shape)[:] = given  # splitting an axis gives a view
            states = _states(A_block, B_block @ rows[:, n:].T, z)
            rows[:, :n], z = states.T[:-1], states[:, -1]
            result[:] = (rows @ outputs).reshape(result.shape)
        x = back @ z
    for k in range(whole, len(v)):
        out[:, k], x = C @ x + D @ v[k], A @ x + B @ v[k]
    return out.T, x


def filter_kicks(
    A: Array, C: Array, samples: int, at: Array, kicks: Array, x0: Array
) -> tuple[Array, Array]:
    """`filter_record` for x+ = A x + kick, r = C x, with a kick at only these samples.

    It is quicker, since most blocks have no input. The powers of A must not grow.
    """
    n, lead = len(A), BLOCK - samples % BLOCK
    A_block, B_block, C_block, D_block = _lift(A, np.eye(n), C, np.zeros_like(C))
    # A lead-in fills the first block, and ends in a kick to the initial state.
    blocks, places = np.divmod(np.append(lead - 1, lead + at), BLOCK)
    kicked, which = np.unique(blocks, return_inverse=True)
    given = np.zeros((len(kicked), n, BLOCK))
    given[which, :, places] = np.vstack([x0, kicks])
    rows, drive = given.reshape(len(kicked), -1), np.zeros((n, (lead + samples) // BLOCK))
    drive[:, kicked] = B_block @ rows.T
    states = _states(A_block, drive, np.zeros(n))
    out = states.T[:-1] @ C_block.reshape(len(C), BLOCK, n).mT
    out[:, kicked] += (rows @ D_block.T).reshape(len(kicked), len(C), BLOCK).swapaxes(0, 1)
    return out.reshape(len(C), -1)[:, lead:].T, states[:, -1]


def _in_blocks(rows: Array) -> Array:
    """A view of shape (blocks, channels, BLOCK), of an array of shape (channels, samples)."""
    return rows.reshape(len(rows), rows.shape[1] // BLOCK, BLOCK).swapaxes(0, 1)


def _safe_form(A: Array, B: Array, C: Array) -> tuple[Array, Array, Array] | None:
    """A in states that keep its powers exact, and the changes of state to them and back.

    The powers of a high-gain observer's A grow before they fade, and lose digits on the way.
    """
    power = A
    for _ in range(_STRETCH.bit_length()):
        # This size of a matrix does not depend on the units of the states.
        size = np.abs(np.linalg.eigvals(np.abs(power))).max(initial=0)
        if size > _HARMLESS:
            return _schur(A, B, C)
        if size < 1:
            break
        power = power @ power
    return A, np.eye(len(A)), np.eye(len(A))


def _schur(A: Array, B: Array, C: Array) -> tuple[Array, Array, Array] | None:
    """A in real Schur form, and the changes of state to it and back. None if that costs digits."""
    import scipy.linalg as la

    # Balancing is needed where units are far apart, and is ruinous where A is nilpotent but for
    # rounding. So both are tried, and judged by the impulse response.
    bordered = np.block([[A, np.abs(B).sum(1, keepdims=True)], [np.abs(C).sum(0), 0]])
    options = []
    for scale in (np.ones(len(A)), la.lapack.dgebal(bordered, scale=1, permute=0)[3][:-1]):
        triangular, Q = la.schur(A * scale / scale[:, None])
        options.append((triangular, Q.T / scale, scale[:, None] * Q))
    exact = _impulse(A, B, C)
    size = np.abs(exact).max(axis=(0, 2), keepdims=True, initial=1e-300)
    errors = [np.abs(_impulse(T, forth @ B, C @ back) - exact) / size for T, forth, back in options]
    # Balancing can also spoil the slow modes, which so short a response does not show.
    plain_serves = errors[0].max(initial=0) <= _ACCURACY
    best = 0 if plain_serves else int(np.argmin([error.sum() for error in errors]))
    if (error := errors[best].max(initial=0)) > _ACCURACY:
        # The plain recursion of a high-gain filter is no more exact.
        finer = _impulse(*(M.astype(np.longdouble) for M in (A, B, C)))
        if error > 100 * (np.abs(exact - finer) / size).max():
            return None
    return options[best]


def _impulse(A: Array, B: Array, C: Array) -> Array:
    states = [B]
    for _ in range(_CHECKED):
        states.append(A @ states[-1])
    return C @ np.array(states)


def filter_continuous(
    A: Array, B: Array, C: Array, D: Array, v: Array, dt: float, x0: Array
) -> Array:
    """The outputs of a continuous system whose input is linear between its samples."""
    import scipy.linalg as la

    n, m = B.shape
    block = np.zeros((n + 2 * m, n + 2 * m))
    block[:n, : n + m] = np.hstack([A, B]) * dt
    block[n : n + m, n + m :] = np.eye(m)
    transition, level, slope = np.split(la.expm(block)[:n], [n, n + m], axis=1)
    # x - slope v is a state that does not need the next sample.
    start = x0 - slope @ v[0] if len(v) else x0
    B_sampled = level - slope + transition @ slope
    return filter_record(transition, B_sampled, C, D + C @ slope, v, start)[0]


def _lift(A: Array, B: Array, C: Array, D: Array) -> tuple[Array, Array, Array, Array]:
    """The same system with BLOCK samples as one step, those of each channel side by side."""
    powers = [np.eye(len(A))]
    for _ in range(BLOCK):
        powers.append(A @ powers[-1])
    seen = [C @ power for power in powers[:BLOCK]]
    impulse = np.array([D, *(row @ B for row in seen[:-1]), np.zeros_like(D)])
    lag = np.subtract.outer(np.arange(BLOCK), np.arange(BLOCK))
    toeplitz = impulse[np.where(lag >= 0, lag, -1)].transpose(2, 0, 3, 1)
    reached = [power @ B for power in reversed(powers[:BLOCK])]
    inputs, outputs = BLOCK * B.shape[1], BLOCK * len(C)
    return (
        powers[BLOCK],
        np.stack(reached, axis=2).reshape(len(A), inputs),
        np.stack(seen, axis=1).reshape(outputs, len(A)),
        toeplitz.reshape(outputs, inputs),
    )


def _states(A: Array, drive: Array, x0: Array) -> Array:
    """x[0] to x[N] of x+ = A x + drive, as columns: every second one first, then those between."""
    states, even = np.empty((len(A), drive.shape[1] + 1)), drive[:, ::2].copy()
    if pairs := drive.shape[1] // 2:
        coarse = _states(A @ A, A @ even[:, :pairs] + drive[:, 1::2], x0)
    else:
        coarse = x0[:, None]
    states[:, ::2], states[:, 1::2] = coarse, A @ coarse[:, : even.shape[1]] + even
    return states
