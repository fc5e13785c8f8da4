"""Parity relations: combinations of recent samples from which the state drops out."""

from collections.abc import Callable
from math import comb

import numpy as np

from ..core import checks
from ..core.checks import Array, Signals
from ..core.errors import DesignError
from ..core.linalg import RANK_TOLERANCE, split
from ..model.fault_model import FaultModel, linear_model
from .base import ResidualGenerator
from .numerics.placement import default_pole, requested_poles
from .numerics.refusals import warn_of_side_effects
from .numerics.relation import Relation, unit_directions, unknown_inputs, used_outputs


def stacked(
    A: Array, B: Array, C: Array, D: Array, window: int, gain: float = 1.0
) -> tuple[Array, Array]:
    """O and T of Y = O x + T U, where Y and U stack window + 1 samples, the oldest first.

    :param gain: that of the lag which stands for a delay in continuous time
    """
    blocks = [C]
    for _ in range(window):
        blocks.append(blocks[-1] @ A)
    O = np.vstack(blocks)  # C, C A, C A^2, ...
    impulse = [D, *np.split(O @ B / gain, window + 1)]  # D, C B, C A B, ...
    span = range(window + 1)
    T = np.block([[impulse[i - j] if i >= j else 0 * D for j in span] for i in span])
    return O, T


def parity_rows(O: Array, T_unknown: Array, left_null_space: Callable[[Array], Array]) -> Array:
    """W for r = W (Y - T U): W O = 0 removes the state, and W T_unknown = 0 the unknown inputs."""
    return left_null_space(np.hstack([O, T_unknown]))


def parity(
    model: FaultModel,
    window: int | None = None,
    decouple: Signals = (),
    *,
    outputs: Signals | None = None,
    pole: float | None = None,
) -> "Parity":
    """All parity relations blind to the model's disturbances and to the faults in `decouple`.

    :param window: how many samples back they reach, or the highest derivative. The default is
        the shortest window beyond which a longer one adds nothing new.
    :param outputs: the sensors to use; by default all
    :param pole: the pole of the lags. It is 0 in discrete time, which gives plain delays, and
        by default twice the plant's typical speed in continuous time.
    """
    model = linear_model(model)
    names = unknown_inputs(model, decouple)
    unknown = model.directions(names)
    space = ParitySpace(model, used_outputs(model, outputs), pole)
    name = "The parity filter" + (f" blind to {checks.quoted(names)}" if names else "")
    independent = len(space.relation.without(*unknown).C)
    if independent == 0:
        raise DesignError(
            f"No parity relation is blind to {checks.quoted(names)}: decoupling takes all the "
            "sensors. Add a sensor, or decouple fewer inputs."
        )
    counts = [0]
    while len(counts) < 2 or counts[-1] - counts[-2] < independent:
        if len(counts) > len(model.A) + 1:
            raise DesignError(
                f"{name} is lost in rounding. Use fdi.nullspace, which takes no powers of A."
            )
        counts.append(len(space.relations(unknown, len(counts) - 1)))
    window = len(counts) - 2 if window is None else checks.count("window", window, least=0)
    W = space.relations(unknown, window)
    if not len(W):
        shortest = np.flatnonzero(counts)[0] - 1
        raise DesignError(
            f"{name} has no relation within a window of {window}. Use window={shortest} or more."
        )
    result = space.generator(W, name)
    result.verify(unknown)
    warn_of_side_effects(model, names, space.rows, name)
    return result


class Parity(ResidualGenerator):
    """r = W (Y - T U), where Y = O x + T U and W O = 0.

    Y stacks `window` + 1 samples of y, the oldest first. In continuous time it stacks y and its
    derivatives, and r is passed through `window` first-order lags, so none is ever computed.
    """

    W: Array
    window: int


class ParitySpace:
    """The stacked equations over a window, in balanced units.

    A lag with its pole at `pole` takes the place of the delay, which is the case pole = 0.
    """

    def __init__(self, model: FaultModel, rows: list[int], pole: float | None) -> None:
        if pole is None:
            pole = 0.0 if model.discrete else default_pole(model)
        if np.ndim(pole):
            raise ValueError(
                "pole must be one real number: all the lags of a parity filter share it."
            )
        self.model, self.rows = model, rows
        self.pole = float(requested_poles(pole, model, 1)[0].real)
        self.gain = model.discrete - self.pole  # gives each lag a steady-state gain of 1
        self.relation = Relation.of(model, rows)
        self.A = (self.relation.A - self.pole * np.eye(len(model.A))) / self.gain

    def equations(self, into_state: Array, into_output: Array, window: int) -> tuple[Array, Array]:
        """O, and T for signals that enter the plant in these directions."""
        B, D = self.relation.entry(into_state, into_output)
        return stacked(self.A, B, self.relation.C, D, window, self.gain)

    def toeplitz(self, into_state: Array, into_output: Array, window: int) -> Array:
        return self.equations(into_state, into_output, window)[1]

    def relations(self, unknown: tuple[Array, Array], window: int) -> Array:
        """Rows that annihilate the state and the unknown inputs."""
        O, T = self.equations(*unit_directions(self.model, *unknown), window)
        return parity_rows(O, T, self._left_null_space)

    def _left_null_space(self, M: Array) -> Array:
        # Powers of A grow or fade with the lag, so each sample's rows are brought to one size.
        sizes = np.linalg.norm(M.reshape(len(M) // len(self.rows), -1), axis=1)
        sizes = np.maximum(sizes, 1e-3 * np.concatenate([[1], sizes[:-1]]))
        weights = np.repeat(1 / np.where(sizes > 0, sizes, 1), len(self.rows))
        W = split(M * weights[:, None], 1e-2)[1].T
        W[np.abs(W) < 1e-4 * RANK_TOLERANCE] = 0
        return W * weights

    def generator(self, W: Array, name: str) -> Parity:
        """The filter for rows W that annihilate O, as a chain of partial sums."""
        model, channels, p = self.model, len(W), len(self.rows)
        window = W.shape[1] // p - 1
        y_unit = np.tile(model.scales.output[self.rows], window + 1)
        derivatives = _binomial(window, self.pole, self.gain) if not model.discrete else None
        public = W / y_unit
        length = np.linalg.norm(public, axis=1, keepdims=True)
        W, public = W / length, public / length
        on_u = -W @ self.toeplitz(model.B, model.D, window)
        pick = np.eye(len(model.C))[self.rows]
        pairs = zip(np.split(on_u, window + 1, 1), np.split(public, window + 1, 1), strict=True)
        taps = [np.hstack([u, y @ pick]) for u, y in pairs][::-1]  # the newest sample first

        order, m = window * channels, len(model.u0)
        A = self.pole * np.eye(order) + self.gain * np.eye(order, k=channels)
        B = self.gain * np.vstack([taps[0][:0], *taps[1:]])
        # Each partial sum predicts the terms still to come, and so is a function of the state.
        sums, last = [np.zeros((0, len(self.A)))], np.zeros((channels, len(self.A)))
        for tap in taps[:-1]:
            last = last @ self.A - tap[:, m:] @ model.C * model.scales.state
            sums.append(last)
        state_map = np.vstack(sums) / model.scales.state
        result = Parity(model, (A, B, np.eye(channels, order), taps[0]), state_map, name)
        result.window = window
        result.W = checks.frozen(
            public if derivatives is None else public @ np.kron(derivatives, np.eye(p))
        )
        return result


def _binomial(window: int, pole: float, gain: float) -> Array:
    """Row i holds ((s - pole) / gain) ** i in powers of s."""
    span = range(window + 1)
    rows = [[comb(i, j) * (-pole) ** (i - j) / gain**i for j in span] for i in span]
    return np.array(rows)
