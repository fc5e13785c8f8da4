"""The unknown input observer (UIO) of Chen, Patton and Zhang."""

from collections.abc import Callable
from functools import partial

import numpy as np
import scipy.linalg as la
from numpy.typing import ArrayLike

from ..core import checks
from ..core.checks import Array, Signals
from ..core.errors import DesignError
from ..core.linalg import RANK_TOLERANCE, rate, split
from ..model.fault_model import FaultModel, linear_model
from .base import ResidualGenerator
from .numerics.observed_part import ObservedPart
from .numerics.placement import place_observer, take_poles
from .numerics.refusals import warn_of_side_effects
from .numerics.relation import states_along, unit_directions, unknown_inputs, used_outputs


def uio_matrices(
    A: Array,
    C: Array,
    E: Array,
    left_inverse: Callable[[Array], Array],
    place: Callable[[Array, Array], Array],
) -> tuple[Array, Array, Array, Array, Array]:
    """z+ = F z + T B u + K y and xhat = z + H y, whose error no input along E reaches."""
    H = E @ left_inverse(C @ E)  # reads the unknown input from y
    T = np.eye(len(A)) - H @ C  # so that T E = 0
    K1 = place(T @ A, C)
    F = T @ A - K1 @ C  # the error follows F alone
    K = K1 + F @ H
    return F, T, K, H, K1


def uio(
    model: FaultModel,
    poles: ArrayLike,
    decouple: Signals = (),
    *,
    outputs: Signals | None = None,
    weighted: bool = False,
) -> "UnknownInputObserver":
    """An observer blind to the model's disturbances and to the faults in `decouple`.

    :param poles: the eigenvalues of F; one value serves for all. The first rank(E) of them
        belong to the directions of E, where z stays zero, so the others set the speed.
    :param outputs: the sensors to use; by default all
    :param weighted: weight the pseudo-inverse in H by the sensors' noise. The textbook's leans on
        whichever output has the largest numbers, which is noisy where watts meet kelvins.
    """
    model = linear_model(model)
    names = unknown_inputs(model, decouple)
    rows = used_outputs(model, outputs)
    if checks.flag("weighted", weighted) and not _deviations(model)[rows].all():
        raise ValueError("weighted=True needs a positive sensor_noise in the model. Give it one.")
    observer = design_uio(model, poles, model.directions(names), names, rows, weighted)
    warn_of_side_effects(model, names, rows, observer.name)
    return observer


class UnknownInputObserver(ResidualGenerator):
    """z+ = F z + T B u + K y,    xhat = z + H y,    r = y - C xhat.

    H = E (C E)^+, T = I - H C, F = T A - K1 C and K = K1 + F H. With feedthrough, y stands for
    y - D u. `rank` channels of r are independent.
    """

    F: Array
    T: Array
    K: Array
    H: Array
    K1: Array
    rank: int


def design_uio(
    model: FaultModel,
    poles: ArrayLike,
    unknown: tuple[Array, Array],
    names: list[str],
    rows: list[int],
    weighted: bool = True,
) -> UnknownInputObserver:
    """The UIO for unknown inputs in the given directions."""
    name = f"The UIO blind to {checks.quoted(names)}" if names else "The UIO"
    part = ObservedPart.of(model, rows, name)
    unknown = part.directions(*unknown)
    design = _Design(part.model, unknown, names, rows, weighted)
    observer = design.observer(part.poles(poles), name)
    observer.verify(unknown, part.model.scales.state)
    return part.restored(observer)


class _Design:
    """`uio_matrices` in balanced units, also for unknown inputs G that reach y directly."""

    def __init__(
        self,
        model: FaultModel,
        unknown: tuple[Array, Array],
        names: list[str],
        rows: list[int],
        weighted: bool,
    ) -> None:
        self.model, self.rows = model, rows
        self.A, C = model.scales.system(model.A, model.C)
        self.C = C[rows]
        self.E, self.G, self.E_of_G = split_unknowns(model, unknown, names, rows, "UIO")
        # The rows of N see no unknown input, and `blind` = I - C H projects on them.
        self.N = N = split(np.hstack([self.C @ self.E, self.G]), 0.0)[1].T
        N[:, np.linalg.norm(N, axis=0) < RANK_TOLERANCE] = 0
        deviation, y_unit = _deviations(model)[rows, None], model.scales.output[rows, None]
        weight = (deviation if weighted and deviation.all() else 1.0) / y_unit
        self.blind = weight * np.linalg.pinv(N * weight.T) @ N

    def readers(self, CE: Array) -> list[Array]:
        """The left inverse of [C E, G], as the rows for E and those for G."""
        inverse = np.linalg.pinv(np.hstack([CE, self.G])) @ (np.eye(len(CE)) - self.blind)
        return np.split(inverse, [CE.shape[1]])

    def place(self, poles: Array, name: str, A1: Array, C: Array) -> Array:
        """K1 that gives A1 - K1 C these poles, of which the first go to the directions of E."""
        E, model, n = self.E, self.model, len(A1)
        idle, active = _share_poles(poles, E.shape[1], n)
        if idle is None:
            V, free, fixed, active = np.eye(n), split(self.G, 0.0)[1].T, np.zeros(C.T.shape), poles
        else:
            # z then stays in the range V of T, which leaves r exactly p - rank(E) channels.
            J = self.readers(C @ E)[0]
            V = np.linalg.svd(np.eye(n) - E @ J @ C)[0][:, : n - E.shape[1]]
            free, fixed = self.N, (A1 @ E - E @ idle) @ J
        L = place_observer(
            V.T @ A1 @ V,
            free @ C @ V,
            active,
            model.discrete,
            name,
            "Add a sensor, or use fdi.nullspace, which needs no estimate of the whole state.",
            assemble=lambda L: A1 - (fixed + V @ L @ free) @ C,
            states=lambda vectors: states_along(model, V @ vectors),
        )
        return fixed + V @ L @ free

    def observer(self, poles: Array, name: str) -> UnknownInputObserver:
        model, rows, C, E = self.model, self.rows, self.C, self.E
        # An unknown input that reaches y directly is read from y, and is then a known input.
        from_y = self.E_of_G @ self.readers(C @ E)[1]
        F, T, K, H, K1 = uio_matrices(
            self.A - from_y @ C,
            C,
            E,
            lambda CE: self.readers(CE)[0],
            partial(self.place, poles, name),
        )
        K = K + T @ from_y
        if E.shape[1] == len(F):  # y gives the whole state, and the rest is rounding
            T, K = np.zeros_like(T), np.zeros_like(K)
        seen = C if _share_poles(poles, E.shape[1], len(F))[0] is None else self.blind @ C

        x_unit, y_unit = model.scales.state[:, None], model.scales.output[rows, None]
        F, T = (x_unit * M / x_unit.T for M in (F, T))
        K, K1, H = (x_unit * M / y_unit.T for M in (K, K1, H))
        y_less_Du = np.hstack([-model.D, np.eye(len(model.C))])[rows]
        B = np.hstack([T @ model.B, np.zeros(model.C.T.shape)]) + K @ y_less_Du
        result = UnknownInputObserver(
            model,
            (F, B, -y_unit * seen / x_unit.T, (y_unit * self.blind / y_unit.T) @ y_less_Du),
            T,
            name,
            channels=[model.output_names[i] for i in rows],
            estimate=(np.eye(len(F)), H @ y_less_Du),
        )
        result.F, result.T, result.K, result.H, result.K1 = map(checks.frozen, (F, T, K, H, K1))
        result.rank = len(self.N)
        return result


def _deviations(model: FaultModel) -> Array:
    """Of each sensor's noise, give or take a common factor."""
    return np.sqrt(np.diag(model.R)) + model.sensor_deviation


def split_unknowns(
    model: FaultModel, unknown: tuple[Array, Array], names: list[str], rows: list[int], method: str
) -> tuple[Array, Array, Array]:
    """Check the rank condition, and sort the unknown inputs, in balanced units.

    Returns a basis E of those that reach only the state, a basis G of those that reach y
    directly, and what the latter add to the state.
    """
    scales = model.scales
    into_state, into_output = unit_directions(model, *unknown)
    into_state = into_state / scales.state[:, None]
    into_output = (into_output / scales.output[:, None])[rows]
    direct, indirect = split(into_output.T)
    E, G = split(into_state @ indirect, rate(model.A))[0], into_output @ direct
    C = scales.system(model.A, model.C)[1][rows]
    needed = E.shape[1] + G.shape[1]
    found = split(np.hstack([C @ E, G]), max(1.0, float(np.abs(C).max(initial=0))))[0].shape[1]
    if found < needed:
        raise DesignError(
            f"No {method} decouples {checks.quoted(names)}: rank(CE) = {found - G.shape[1]} but "
            f"rank(E) = {E.shape[1]}. Add a sensor, decouple fewer inputs, or use fdi.nullspace, "
            "which needs no rank condition."
        )
    if found == len(rows):
        raise DesignError(
            f"The {method} blind to {checks.quoted(names)} has no residual left: decoupling "
            f"takes all {found} of its sensors. Add a sensor, or decouple fewer inputs."
        )
    return E, G, into_state @ direct


def _share_poles(poles: Array, unknowns: int, order: int) -> tuple[Array | None, Array]:
    """A real matrix with the poles for the directions of E, and the other poles.

    The matrix is None where that would part a complex pair.
    """
    if len(poles) < order:
        return np.eye(unknowns) * poles.real.mean() if len(poles) else None, poles
    idle, active = take_poles(poles, unknowns)
    if len(idle) + len(active) < len(poles):
        return None, poles
    blocks = [
        [[p.real, p.imag], [-p.imag, p.real]] if p.imag else p.real for p in idle if p.imag >= 0
    ]
    return la.block_diag(*blocks) if blocks else np.zeros((0, 0)), active
