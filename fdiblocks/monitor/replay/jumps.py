"""The jump test for many samples at a time. Few of them can hold a jump, and only those are fitted.

`r` holds the residual at these samples, after the WINDOW - 1 that came before them.
"""

from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...core.checks import Array
from ..extended_tests import ExtendedTests
from ..lasting.jumps import AFTER, LEAST_RETURN, WINDOW, Biases, Fits, JumpTest, without_blanks
from ..lasting.simulation import ErrorTests

_AHEAD = 256
"""How many possible jumps are tried at a time against the biases as they stand."""

_TOGETHER = 8
"""How many neighbouring windows one row of a matrix product serves."""


def may_jump(test: JumpTest, biases: Biases, r: Array, alert: Array) -> bool:
    """Whether there is a bias to undo, or else a window after an alarm that may reach its limit."""
    if _undoable(biases).any():
        return True
    most = most_explained(test, r, without_blanks(r), np.flatnonzero(alert))
    return bool((most > test.limits[:, None]).any())


def follow_jumps(
    stage: ExtendedTests,
    biases: Biases,
    r: Array,
    scale: Array,
    alert: Array,
    means: list[Array] | None,
    wider: Array,
) -> tuple[Biases, Array]:
    """The last biases, and their sizes at each sample. It leaps from one change to the next.

    :param scale: the noise scale of each window
    :param means: the short and the long mean of the simulation error
    :param wider: the factor by which the noise widens the limits of those means
    """
    test, samples = stage.jumps, len(alert)
    where = _possible_jumps(test, biases, r, scale, alert)
    windows = sliding_window_view(r, WINDOW, axis=1).swapaxes(0, 1)
    fitted = test.fit(windows[where], scale[:, where].T)
    possible = where[((fitted.share > 0) & (fitted.explained > LEAST_RETURN)).any(axis=1)]
    # The last row holds no jump, and serves the windows that were not fitted.
    table = np.pad(np.array(fitted), [(0, 0), (0, 1), (0, 0)])
    row = np.full(samples, -1)
    row[where] = np.arange(len(where))
    wider = np.broadcast_to(wider, (len(biases.sizes), samples))
    sizes, at = np.empty(wider.shape), 0
    while at < samples:
        ahead = possible[np.searchsorted(possible, at) :][:_AHEAD]
        stop = int(ahead[-1]) if len(ahead) == _AHEAD else samples - 1
        later = biases._replace(age=biases.age + ahead - at)
        tried = test.remember(later, Fits(*table[:, row[ahead]]), alert[ahead])
        stop = int(ahead[tried.age == 0].min(initial=stop))
        if stage.errors and means is not None and biases.sizes.any():
            passed = [mean[:, at:stop] for mean in means]
            stop = at + _until_refuted(stage.errors, biases, passed, wider[:, at:stop])
        sizes[:, at:stop] = biases.sizes[:, None]
        biases = biases._replace(age=biases.age + stop - at)
        biases = test.remember(biases, Fits(*table[:, row[stop]]), alert[stop])
        if means is not None:
            now = [mean[:, stop, None] for mean in means]
            biases = stage.without_refuted(biases, now, wider[:, stop, None])
        sizes[:, stop], at = biases.sizes, stop + 1
    return biases, sizes


def most_explained(test: JumpTest, r: Array, filled: Array, starts: Array) -> Array:
    """For each sensor, a quick bound on what `JumpTest.fit` finds in these windows.

    Here each channel gets a size of its own, which explains more whatever the noise.

    :param filled: r without its blanks
    """
    samples = starts + np.arange(WINDOW)[:, None]
    values = filled.take(samples, axis=1, mode="clip")
    values[:, [0, -1]] = r.take(samples[[0, -1]], axis=1)  # the ends are never filled
    matches = _units(test).swapaxes(0, 1) @ values
    return np.asarray(np.einsum("qsk,qsk->sk", matches, matches))


def most_explained_throughout(test: JumpTest, r: Array) -> Array:
    """`most_explained` for every window of r. Neighbours overlap, so they share their copying."""
    filled, samples = without_blanks(r), r.shape[1] - WINDOW + 1
    units, (sensors, q, _) = _units(test).transpose(1, 2, 0), test.signatures.shape
    # Column k holds the signatures k samples later, for the k-th window in a piece of r.
    shifted = np.zeros((q, _TOGETHER + WINDOW - 1, sensors, _TOGETHER))
    for k in range(_TOGETHER):
        shifted[:, k : k + WINDOW, :, k] = units
    padded = np.hstack([filled, np.zeros((q, _TOGETHER - 1))])
    pieces = sliding_window_view(padded, shifted.shape[1], axis=1)[:, ::_TOGETHER]
    most = np.zeros((pieces.shape[1], sensors * _TOGETHER))
    for piece, shapes in zip(pieces, shifted, strict=True):
        matches = piece.copy() @ shapes.reshape(len(shapes), -1)
        most += np.square(matches, out=matches)
    most = most.reshape(-1, sensors, _TOGETHER).swapaxes(0, 1).reshape(sensors, -1)[:, :samples]
    # A blank at either end of a window is not filled, so those windows are done again.
    stood_in = (filled != r).any(axis=0)
    odd = np.flatnonzero(stood_in[:samples] | stood_in[WINDOW - 1 :])
    most[:, odd] = most_explained(test, r, filled, odd)
    return most


def _units(test: JumpTest) -> Array:
    return np.asarray(test.signatures / np.sqrt(np.maximum(test.energies, 1e-300))[..., None])


def _undoable(biases: Biases) -> Array:
    return np.asarray((biases.sizes != 0) | ((biases.before != 0) & (biases.age < AFTER)))


def _possible_jumps(test: JumpTest, biases: Biases, r: Array, scale: Array, alert: Array) -> Array:
    """A new jump must follow an alarm and reach its limit. A return must have a bias to undo."""
    most = most_explained_throughout(test, r)
    new = (most > test.limits[:, None]) & alert
    moved = _undoable(biases) | new.any(axis=1)
    if not new.any() and biases.age >= AFTER:
        # The first change can then only be a return, of at least half a bias as it stands.
        # With noise scales of 1 or more, size^2 * energy <= most * (largest scale)^2.
        half = test.energies.sum(axis=1) * (biases.sizes / 2) ** 2
        if not (most[moved] * scale.max(axis=0) ** 2 >= half[moved, None]).any():
            return np.zeros(0, dtype=int)
    return np.flatnonzero(new.any(axis=0) | (most[moved] > LEAST_RETURN).any(axis=0))


def _until_refuted(errors: ErrorTests, biases: Biases, means: list[Array], wider: Array) -> int:
    """How many of these samples pass before the simulation error shows that a bias has gone."""
    biased, samples = np.flatnonzero(biases.sizes), wider.shape[1]
    gone = replace(errors, limits=errors.limits[:, biased]).refutes(
        biases.sizes[biased],
        biases.age + 1 + np.arange(samples),
        [mean[biased] for mean in means],
        wider[biased],
    )
    return int(np.flatnonzero(gone.any(axis=0)).min(initial=samples))
