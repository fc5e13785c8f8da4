"""The Takagi-Sugeno predictor: a blend of local linear models, for a nonlinear plant."""

from typing import Any

import numpy as np

from ..core import checks
from ..core.checks import Array
from ..core.component import Outputs, join
from ..logs.records import Records, gather, pieces
from .clustering import gustafson_kessel, memberships, metrics
from .local import LaggedModel

_MOST_POINTS = 20_000


class TakagiSugeno(LaggedModel):
    """For each output, yhat[k] = sum over the clusters c of mu_c(phi) (theta_c' phi + b_c).

    The outputs are `r`, which is y - yhat, and `yhat`. For the first `order` samples r is 0 and
    yhat is y. A missing output is bridged by its prediction and a missing input by its last
    value; r is NaN where it would rest on either at that sample.
    """

    outputs = ("r", "yhat")

    def __init__(self, healthy: Records, clusters: int, order: int, direct: bool) -> None:
        super().__init__(healthy, order, direct)
        self.clusters = checks.count("clusters", clusters)
        phi, y = self._training(healthy, self.clusters)
        stride = -(-len(y) // _MOST_POINTS)
        rules = [_rules(phi[::stride, i], y[::stride, i], self.clusters) for i in range(self._p)]
        self._maps = np.array(rules)

    def _blend(self, window: Array) -> Array:
        """Standardized predictions. One product gives all distances and all local predictions."""
        phi = join(window[..., self._regressors], np.ones(1))
        p, terms = phi.shape[-2:]
        mapped = phi.reshape(-1, p, terms).swapaxes(0, 1) @ self._maps.reshape(p, -1, terms).mT
        mapped = mapped.swapaxes(0, 1).reshape(*phi.shape[:-2], *self._maps.shape[:-1])
        offsets = mapped[..., :-1]
        # A rule fires as 1 / distance^4, so that a local model has little say far from its data.
        shares = memberships(np.einsum("...r,...r", offsets, offsets) ** 2)
        return np.asarray((shares * mapped[..., -1]).sum(-1))

    def initial_state(self, *widths: int) -> Array:
        """The past samples, and how many of them there are."""
        return np.zeros(self.order * len(self._mean) + 1)

    def step(self, t: float, x: Array, /, *inputs: Array) -> tuple[Array, Outputs]:
        m, width = self._m, len(self._mean)
        z = (join(*inputs) - self._mean) / self._scale
        missing, past, seen = np.isnan(z), x[..., :-1], x[..., -1:]
        window = join(np.where(missing, past[..., :width], z), past)
        ready = seen >= self.order
        yhat = np.where(ready, self._blend(window), window[..., m:width])
        window[..., m:width] = np.where(missing[..., m:], yhat, z[..., m:])
        r = np.where(missing[..., :m].any(-1, keepdims=True), np.nan, z[..., m:] - yhat)
        seen = np.where(ready, seen, (seen + 1) * ~missing.any(-1, keepdims=True))
        scale = self._scale[m:]
        return join(window[..., :-width], seen), (r * scale, yhat * scale + self._mean[m:])

    def predict(self, u: Any, y: Any = None) -> Array:
        """The one-step predictions for a record or a Log, as `step` gives them."""
        u, y = self._record(u, y)
        m, width = self._m, len(self._mean)
        records = self._standard(Records(np.hstack([u, y]), self.input_names, self.output_names))
        history, yhat = records.history(), np.empty_like(y)
        for rows in pieces(np.flatnonzero(history >= self.order)):
            blend = self._blend(records.windows(rows, self.order))
            yhat[rows] = blend * self._scale[m:width] + self._mean[m:width]
        # Only the start and the samples at and after a missing one need stepping.
        x = self.initial_state()
        for k in np.flatnonzero(history < self.order):
            if k and history[k - 1] >= self.order:
                x = np.append(records.z[k - self.order : k][::-1], self.order)
            x, (_, yhat[k]) = self.step(0.0, x, u[k], y[k])
        return yhat

    def residuals(self, u: Any, y: Any = None) -> Array:
        """y - yhat for a record or a Log."""
        u, y = self._record(u, y)
        return np.where(np.isnan(u).any(1, keepdims=True), np.nan, y - self.predict(u, y))

    def simulate(self, u: Any, y: Any = None) -> Array:
        """The free run: the model feeds on its own predictions after the first `order` of y."""
        u, y = self._record(u, y)
        return self.predict(u, np.where(np.arange(len(y))[:, None] < self.order, y, np.nan))

    def __repr__(self) -> str:
        names = ", ".join(self.output_names)
        return f"TakagiSugeno: {self.clusters} clusters, order {self.order}, outputs {names}"


def _rules(phi: Array, y: Array, clusters: int) -> Array:
    """For each cluster, the map from [phi, 1] to the scaled offset from it and to its y."""
    # The clusters start as bands of the output's level, so the result needs no seed.
    bands = np.argsort(np.argsort(y, kind="stable")) * clusters // len(y)
    centres, covariances, shares = gustafson_kessel(np.c_[phi, y], np.eye(clusters)[bands])
    # y is unknown when it is predicted, so the rules fire on the clusters' shadows on phi.
    W = metrics(covariances[:, :-1, :-1])
    # Each local model is fitted alone. Fitted together, they cancel each other and run away
    # outside the record.
    affine, maps = join(phi, np.ones(1)), []
    for c in range(clusters):
        weight = shares[:, c]
        theta = np.linalg.lstsq(affine * weight[:, None], y * weight, rcond=1e-9)[0]
        maps.append(np.vstack([np.c_[W[c], -W[c] @ centres[c, :-1]], theta]))
    return np.array(maps)


def takagi_sugeno(
    u: Any, y: Any = None, *, clusters: int = 3, order: int = 2, direct: bool = False
) -> TakagiSugeno:
    """A fuzzy predictor from healthy records, given as for `identify`.

    Gustafson-Kessel clustering finds where the plant is nearly linear, and weighted least squares
    fits a model to each cluster.

    :param order: the lags of each output and of the inputs
    :param direct: whether u[k] acts on y[k]
    """
    return TakagiSugeno(gather(u, y), clusters, order, direct)
