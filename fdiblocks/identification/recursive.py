"""Recursive least squares: a multiplicative fault shows as a change in the parameters."""

from typing import Any

import numpy as np

from ..core import checks
from ..core.checks import Array
from ..core.component import Outputs, join, replay
from ..logs.records import Records, gather
from .local import LaggedModel
from .quality import check_channels

_FLOOR = 1e-3
"""The share of the healthy record's information that is never forgotten."""


class RecursiveLeastSquares(LaggedModel):
    """Tracks y_i[k] = theta_i' phi_i[k] + c_i for each output:

        R+     = forgetting R + phi phi' + (1 - forgetting) R_floor
        theta+ = theta + R+^-1 phi (y - theta' phi)

    The floor keeps the gain bounded while the inputs rest, but theta then drifts towards a fit of
    the sensor noise, so judge it only while they move. The outputs are `r`, which is
    theta - `nominal`, and `theta`, both in the record's units and in the order of `names`. The
    offset c is tracked but not shown, so a bias leaves no lasting residual. A missing sample
    gives NaN, and theta is held until the regressor is whole again.
    """

    outputs = ("r", "theta")

    def __init__(self, healthy: Records, order: int, forgetting: float, direct: bool) -> None:
        super().__init__(healthy, order, direct)
        self.forgetting = checks.positive("forgetting", forgetting)
        if self.forgetting > 1:
            raise ValueError(f"forgetting must be at most 1, not {forgetting!r}. Try 0.99.")
        regressors, y = self._training(healthy)
        check_channels(self._standard(healthy), order)
        phi = join(regressors, np.ones(1)).transpose(1, 0, 2)
        theta = np.array([np.linalg.lstsq(a, b)[0] for a, b in zip(phi, y.T, strict=True)])
        memory = 1 / max(1 - self.forgetting, 1 / len(y))
        information = memory * (phi.mT @ phi / len(y) + 1e-9 * np.eye(phi.shape[-1]))
        self._renewal = (1 - self.forgetting) * _FLOOR * information
        self._units = self._scale[self._m :, None] / self._scale[self._channels]
        self.nominal = checks.frozen((theta[:, :-1] * self._units).ravel())
        self.names = [
            f"{output}: {healthy.names[j]}[k{f'-{lag}' if lag else ''}]"
            for output, channels in zip(self.output_names, self._channels, strict=True)
            for j, lag in zip(channels, self._lags, strict=True)
        ]
        # The state: the past samples, how many of them are whole, theta and R.
        parts = [np.zeros(order * len(self._mean)), np.zeros(1), theta.ravel(), information.ravel()]
        self._start = np.concatenate(parts)
        self._cuts = np.cumsum([len(part) for part in parts[:-1]]).tolist()

    def initial_state(self, *widths: int) -> Array:
        return self._start.copy()

    def step(self, t: float, x: Array, /, *inputs: Array) -> tuple[Array, Outputs]:
        z = (join(*inputs) - self._mean) / self._scale
        missing = np.isnan(z).any(-1, keepdims=True)
        a, b, c = self._cuts
        window = join(np.where(missing, 0, z), x[..., :a])
        whole = np.where(missing, 0, np.minimum(x[..., a:b] + 1, self.order + 1))
        theta = x[..., b:c].reshape(*x.shape[:-1], *self._renewal.shape[:2])
        R = x[..., c:].reshape(*x.shape[:-1], *self._renewal.shape)

        ready = (whole > self.order)[..., None]
        phi = join(window[..., self._regressors], np.ones(1)) * ready
        error = window[..., self._m : self._m + self._p, None] - (theta * phi).sum(
            -1, keepdims=True
        )
        renewed = self.forgetting * R + phi[..., None] * phi[..., None, :] + self._renewal
        R = np.where(ready[..., None], renewed, R)
        theta = theta + np.linalg.solve(R, phi[..., None])[..., 0] * error

        flat = (*window.shape[:-1], -1)
        shown = np.where(missing, np.nan, (theta[..., :-1] * self._units).reshape(flat))
        state = join(window[..., :a], whole, theta.reshape(flat), R.reshape(flat))
        return state, (shown - self.nominal, shown)

    def idle(self, t: float, x: Array, /, *inputs: Array) -> Outputs:
        r = np.zeros_like(self.step(t, x, *inputs)[1][0])
        return r, r + self.nominal

    def residuals(self, u: Any, y: Any = None) -> Array:
        """theta - nominal after each sample of a record or a Log."""
        return replay(self, *self._record(u, y))[0]

    def __repr__(self) -> str:
        return (
            f"RecursiveLeastSquares: order {self.order}, forgetting {self.forgetting:g}, "
            f"{len(self.names)} parameters"
        )


def recursive_least_squares(
    u: Any, y: Any = None, *, order: int = 2, forgetting: float = 0.99, direct: bool = False
) -> RecursiveLeastSquares:
    """A parameter tracker that starts from the fit to a healthy record, given as for `identify`.

    :param order: the lags of each output and of the inputs
    :param forgetting: the estimate rests on about the last 1 / (1 - forgetting) samples
    :param direct: whether u[k] acts on y[k]
    """
    return RecursiveLeastSquares(gather(u, y), order, forgetting, direct)
