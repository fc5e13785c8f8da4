"""The test that a residual has kept its colour: that an innovation is still white."""

from typing import Unpack

import numpy as np
import scipy.linalg as la
from scipy import special

from ..core import checks
from ..core.checks import Array
from ..core.component import join
from .base import Advance, Options, ResidualTest
from .calibration.calibrated import FirstGuess
from .calibration.noise import reciprocal
from .windows import window_sum

_MOST_TAPS = 24


class Whiteness(ResidualTest):
    """Box and Pierce's window * (rho_1^2 + ... + rho_lags^2), where over the last `window` samples

        rho_l = sum of e[k] e[k - l] / sum of e[k]^2

    e is z, less what its past predicts of it when healthy, so a coloured residual is tested for a
    change of colour. The statistic is roughly chi-square with `lags` degrees of freedom and does
    not depend on the noise's size. There is no alarm until the window is full.
    """

    def __init__(self, window: int, lags: int = 5, **options: Unpack[Options]) -> None:
        self.window, self.lags = checks.count("window", window), checks.count("lags", lags)
        if self.window < 4 * self.lags:
            raise ValueError(
                f"A window of {window} samples is too short to judge {lags} lags. Use a window "
                f"of at least {4 * lags}, or fewer lags."
            )
        super().__init__(**options)

    def _prepare(self) -> None:
        self._taps = np.zeros((0, 1))
        if self.noise is not None:
            fits = [_predictor(column) for column in self.standard.lagged_own(_MOST_TAPS).T]
            order = max(map(len, fits))
            self._taps = np.column_stack([np.pad(fit, (0, order - len(fit))) for fit in fits])
        self._full = self.window + self.lags + len(self._taps)

    def _states(self, width: int) -> int:
        return 1 + (self.lags + 1 + self._full) * width

    def _advance(self, t: float, x: Array, z: Array, /, *more: Array) -> Advance:
        """The state is [samples seen, the sums, the last z, the last e], the newest first."""
        width, terms, order = z.shape[-1], self.lags + 1, len(self._taps)
        seen, rows = x[..., :1] + 1, x[..., 1:].reshape(*x.shape[:-1], -1, width)
        sums, past, errors = np.split(rows, [terms, terms + order], axis=-2)
        e = z - np.einsum("...kc,kc->...c", past, self._taps) if order else z
        sums = sums.reshape(*x.shape[:-1], -1)
        flat = x[..., 1 + (terms + order) * width :]
        if (seen % self.window == 0).any():
            # Summed afresh now and then, so that rounding cannot pile up.
            shifted = np.lib.stride_tricks.sliding_window_view(errors, self.window, axis=-2)
            sums = (shifted * shifted[..., :1, :, :]).sum(axis=-1).reshape(sums.shape)
        oldest = flat[..., (self.window - 1) * width :]
        gained = np.tile(e, terms) * join(e, flat[..., : self.lags * width])
        sums = sums + gained - np.tile(oldest[..., :width], terms) * oldest
        squares = (sums[..., width:] ** 2).reshape(*sums.shape[:-1], self.lags, width)
        statistic = self._judge(np.ones(self.lags) @ squares, sums[..., :width])
        kept = (z, x[..., 1 + terms * width : 1 + (terms + order - 1) * width]) if order else ()
        return (seen, sums, *kept, e, flat[..., :-width]), statistic * (seen >= self._full), ()

    def _judge(self, squares: Array, energy: Array) -> Array:
        return self._largest(self.window * squares * reciprocal(energy) ** 2)

    def statistics(self, z: Array) -> Array:
        e = z.copy()
        for lag, tap in enumerate(self._taps, 1):
            e[lag:] -= np.broadcast_to(tap, z.shape[1:]).astype(z.dtype) * z[:-lag]
        squares = np.zeros_like(e)
        for lag in range(1, self.lags + 1):
            squares[lag:] += window_sum(e[lag:] * e[:-lag], self.window) ** 2
        statistic = self._judge(squares, window_sum(e * e, self.window))
        statistic[: self._full - 1] = 0
        return statistic

    def first_guess(self, rate: float) -> FirstGuess:
        limits = np.full(len(self.freedom), special.chdtri(self.lags, rate))
        return FirstGuess(limits, self._full, [], cost=self.lags / 4)


def _predictor(lagged: Array) -> Array:
    """The shortest linear predictor that does nearly as well as the longest."""
    if lagged[0] <= 0:
        return np.zeros(0)
    lagged = np.append(lagged[0] * (1 + 1e-9), lagged[1:])
    misfit = np.diag(np.linalg.cholesky(la.toeplitz(lagged))) ** 2
    order = int(np.argmax(misfit < 1.002 * misfit[-1]))
    return la.solve_toeplitz(lagged[:order], lagged[1 : order + 1]) if order else np.zeros(0)
