"""Networks that map a residual pattern to a fault's size or name.

scikit-learn trains them. Only their weights are kept, since its `predict` spends far longer on
checking one sample than on computing it.
"""

import warnings
from abc import abstractmethod
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ..core import checks
from ..core.checks import Array
from ..core.component import Outputs, Quiet
from ..core.errors import DesignError
from ..core.labels import column_names, in_order
from ..logs.records import pieces

_ITERATIONS = 500


class Network(Quiet):
    """A map without memory from standardized residuals. NaN in gives NaN out."""

    _names: Sequence[str] = ()

    def __init__(self, r: Array) -> None:
        if not np.ptp(r, axis=0).any():
            raise DesignError("All the residual patterns are the same. Train on several faults.")
        self.inputs = {"r": r.shape[1]}
        self._mean, self._scale = _standard(r)

    @abstractmethod
    def _forward(self, z: Array) -> Array: ...

    def _labelled_as(self, residuals: ArrayLike) -> Self:
        self._names = column_names(residuals)
        return self

    def _scaled(self, r: Array) -> Array:
        return np.asarray((r - self._mean) / self._scale)

    def _series(self, residuals: ArrayLike) -> Array:
        r = checks.numbers("residuals", in_order("residuals", residuals, self._names), missing=True)
        width = len(self._mean)
        r = checks.series("residuals", r[None] if r.shape == (width,) else r, width, missing=True)
        return np.vstack([self._forward(self._scaled(part)) for part in [r[:0], *pieces(r)]])


class SizeEstimator(Network):
    """Its one output, `size`, has a channel for each column of the sizes that it learnt."""

    outputs = ("size",)

    def step(self, t: float, x: Array, /, *inputs: Array) -> tuple[Array, Outputs]:
        return x, (self._forward(self._scaled(inputs[0])),)

    def predict(self, residuals: ArrayLike) -> Array:
        """Sizes of shape (samples, faults)."""
        return self._series(residuals)


class Perceptron(SizeEstimator):
    """size = W_n tanh(... tanh(W_1 r + b_1) ...) + b_n."""

    def __init__(self, r: Array, sizes: Array, hidden: int | Sequence[int], seed: int) -> None:
        from sklearn.neural_network import MLPRegressor

        super().__init__(r)
        mean, scale = _standard(sizes)
        targets = (sizes - mean) / scale
        targets = targets[:, 0] if targets.shape[1] == 1 else targets
        *first, (W, b) = _train(MLPRegressor, self._scaled(r), targets, hidden, 1e-2, seed)
        self._layers = [*first, (W * scale, b * scale + mean)]

    def _forward(self, z: Array) -> Array:
        return _through(self._layers, z)


class RadialBasis(SizeEstimator):
    """size = W exp(-|r - centres|^2 / (2 width^2)) + V r + b.

    The linear term carries the estimate on beyond the centres, where the bells have died away.
    """

    def __init__(self, r: Array, sizes: Array, centres: int, seed: int) -> None:
        from scipy.spatial.distance import pdist
        from sklearn.cluster import KMeans
        from sklearn.linear_model import RidgeCV

        super().__init__(r)
        z = self._scaled(r)
        count = min(checks.count("centres", centres, 2), len(np.unique(z.round(6), axis=0)))
        self._centres = KMeans(count, n_init=3, random_state=seed).fit(z).cluster_centers_
        self._squares = (self._centres**2).sum(1)
        # Leave-one-out error picks the width of the bells and the penalty on their weights.
        mean, scale = _standard(sizes)
        fits = {}
        for width in pdist(self._centres).max() * np.array([1 / 16, 1 / 8, 1 / 4, 1 / 2]):
            ridge = RidgeCV(np.logspace(-8, 1, 10))
            fits[width] = ridge.fit(self._features(z, width), (sizes - mean) / scale)
        self._width = max(fits, key=lambda width: fits[width].best_score_)
        best = fits[self._width]
        self._W, self._b = np.atleast_2d(best.coef_).T * scale, best.intercept_ * scale + mean

    def _features(self, z: Array, width: float) -> Array:
        squares = (z * z).sum(-1, keepdims=True) - 2 * z @ self._centres.T + self._squares
        return np.concatenate([np.exp(squares / (-2 * width**2)), z], axis=-1)

    def _forward(self, z: Array) -> Array:
        return np.asarray(self._features(z, self._width) @ self._W + self._b)


class Classifier(Network):
    """A perceptron with a softmax over `classes`.

    `label` is the position of the likeliest class, and `probability` has a channel for each.
    """

    outputs = ("label", "probability")

    def __init__(self, r: Array, labels: Array, hidden: int | Sequence[int], seed: int) -> None:
        from sklearn.neural_network import MLPClassifier

        super().__init__(r)
        self.classes: list[Any] = list(dict.fromkeys(labels.tolist()))
        if len(self.classes) < 2:
            raise DesignError("All the labels are the same. Add healthy samples or other faults.")
        position = {label: i for i, label in enumerate(self.classes)}
        targets = np.array([position[label] for label in labels.tolist()])
        *first, (W, b) = _train(MLPClassifier, self._scaled(r), targets, hidden, 0.1, seed)
        if len(self.classes) == 2:  # one logistic unit is a softmax against zero
            W, b = np.pad(W, ((0, 0), (1, 0))), np.pad(b, (1, 0))
        self._layers = [*first, (W, b)]

    def _forward(self, z: Array) -> Array:
        scores = _through(self._layers, z)
        odds = np.exp(scores - scores.max(-1, keepdims=True))
        return np.asarray(odds / odds.sum(-1, keepdims=True))

    def step(self, t: float, x: Array, /, *inputs: Array) -> tuple[Array, Outputs]:
        probability = self._forward(self._scaled(inputs[0]))
        label = probability.argmax(-1, keepdims=True)
        return x, (np.where(np.isnan(probability[..., :1]), np.nan, label), probability)

    def probabilities(self, residuals: ArrayLike) -> Array:
        """An array of shape (samples, classes)."""
        return self._series(residuals)

    def predict(self, residuals: ArrayLike) -> Array:
        """The likeliest label for each sample, and None for a missing one."""
        probability = self._series(residuals)
        label = np.where(np.isnan(probability[:, 0]), -1, probability.argmax(1))
        return np.asarray(np.array([*self.classes, None], dtype=object)[label])


def mlp_estimator(
    residuals: ArrayLike, sizes: ArrayLike, *, hidden: int | Sequence[int] = 16, seed: int = 0
) -> Perceptron:
    """A multi-layer perceptron from residuals (samples, channels) to sizes (samples, faults).

    :param hidden: the units of the hidden layer, or of each of several
    """
    network = Perceptron(*_examples(residuals, _sizes(sizes), "sizes"), hidden, seed)
    return network._labelled_as(residuals)


def rbf_estimator(
    residuals: ArrayLike, sizes: ArrayLike, *, centres: int = 30, seed: int = 0
) -> RadialBasis:
    """A radial-basis network from residuals (samples, channels) to sizes (samples, faults).

    :param centres: the most Gaussian units, which k-means places
    """
    network = RadialBasis(*_examples(residuals, _sizes(sizes), "sizes"), centres, seed)
    return network._labelled_as(residuals)


def fault_classifier(
    residuals: ArrayLike, labels: ArrayLike, *, hidden: int | Sequence[int] = 16, seed: int = 0
) -> Classifier:
    """A perceptron from residuals (samples, channels) to a name or a number for each sample.

    It always answers with one of the labels, so include healthy samples under their own.
    """
    if np.ndim(labels) != 1:
        raise ValueError(f"labels has shape {np.shape(labels)}. Give one label for each sample.")
    r, names = _examples(residuals, np.asarray(labels, dtype=object), "labels")
    if any(name is None or name != name for name in names):
        raise ValueError("labels has a missing entry. Label every sample, or drop that one.")
    return Classifier(r, names, hidden, seed)._labelled_as(residuals)


def _sizes(sizes: ArrayLike) -> Array:
    return checks.series("sizes", sizes)


def _examples(residuals: ArrayLike, targets: Array, name: str) -> tuple[Array, Array]:
    """The examples whose residuals are all there."""
    r = checks.series("residuals", residuals, missing=True)
    if len(r) != len(targets):
        raise ValueError(
            f"residuals has {len(r)} samples but {name} has {len(targets)}. Give one for each."
        )
    whole = ~np.isnan(r).any(1)
    if whole.sum() < 3:
        raise DesignError(f"There are {whole.sum()} whole examples. Give at least 3.")
    return r[whole], targets[whole]


def _standard(values: Array) -> tuple[Array, Array]:
    return values.mean(0), np.where(np.ptp(values, axis=0) > 0, values.std(0), 1)


def _train(
    kind: Any, z: Array, targets: Array, hidden: int | Sequence[int], penalty: float, seed: int
) -> list[tuple[Array, Array]]:
    from sklearn.exceptions import ConvergenceWarning

    units = [checks.count("hidden", n) for n in np.atleast_1d(hidden).tolist()]
    options = {"solver": "lbfgs", "alpha": penalty, "max_iter": _ITERATIONS, "tol": 1e-6}
    network = kind(hidden_layer_sizes=units, activation="tanh", random_state=seed, **options)
    with warnings.catch_warnings():
        # The limit on iterations is meant: the last digits of the loss only fit the noise.
        warnings.simplefilter("ignore", ConvergenceWarning)
        network.fit(z, targets)
    return list(zip(network.coefs_, network.intercepts_, strict=True))


def _through(layers: Sequence[tuple[Array, Array]], z: Array) -> Array:
    for W, b in layers[:-1]:
        z = np.tanh(z @ W + b)
    return np.asarray(z @ layers[-1][0] + layers[-1][1])
