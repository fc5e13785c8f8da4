"""The unknown input observer (UIO) of Chen, Patton and Zhang."""

import numpy as np
import scipy.linalg as la
from numpy.typing import ArrayLike

from ..core import checks
from ..core.checks import Array, Signals
from ..core.errors import DesignError
from ..core.linalg import RANK_TOLERANCE, rate, split
from ..model.fault_model import FaultModel, linear_model
from .base import ResidualGenerator
from .numerics.placement import checked_poles, place_observer, take_poles
from .numerics.relation import unit_directions, unknown_inputs, used_outputs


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


def uio(
    model: FaultModel,
    poles: ArrayLike,
    decouple: Signals = (),
    *,
    outputs: Signals | None = None,
    weighted: bool = False,
) -> UnknownInputObserver:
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
    if weighted and not np.diag(model.R)[rows].all():
        raise ValueError("weighted=True needs a positive sensor_noise in the model. Give it one.")
    return design_uio(model, poles, model.directions(names), names, rows, weighted)


def design_uio(
    model: FaultModel,
    poles: ArrayLike,
    unknown: tuple[Array, Array],
    names: list[str],
    rows: list[int],
    weighted: bool = True,
) -> UnknownInputObserver:
    """The UIO for unknown inputs in the given directions. It is computed in balanced units."""
    wanted = checked_poles(poles, len(model.A), model.discrete)
    name = f"The UIO blind to {checks.quoted(names)}" if names else "The UIO"
    x_unit, y_unit = model.scales.state[:, None], model.scales.output[rows, None]
    A, C = model.scales.system(model.A, model.C)
    C = C[rows]
    E, G, E_of_G = split_unknowns(model, unknown, names, rows, "UIO")
    shown = np.hstack([C @ E, G])

    # The rows of N see no unknown input, and `blind` = I - C H projects on them.
    N = split(shown, 0.0)[1].T
    N[:, np.linalg.norm(N, axis=0) < RANK_TOLERANCE] = 0
    deviation = np.sqrt(np.diag(model.R))[rows, None]
    weight = (deviation if weighted and deviation.all() else 1.0) / y_unit
    blind = weight * np.linalg.pinv(N * weight.T) @ N
    J, J_of_G = np.split(np.linalg.pinv(shown) @ (np.eye(len(C)) - blind), [E.shape[1]])
    H = E @ J
    T = np.eye(len(A)) - H @ C
    # An unknown input that reaches y directly is read from y, and is then a known input.
    K_of_G = T @ E_of_G @ J_of_G
    A1 = T @ A - K_of_G @ C

    remedy = "Add a sensor, or use fdi.nullspace, which needs no estimate of the whole state."
    idle, active = _share_poles(wanted, E.shape[1], len(A))
    if idle is None:
        free = split(G, 0.0)[1].T
        V, fixed, active, seen = np.eye(len(A)), np.zeros_like(H), wanted, C
    else:
        # z then stays in the range of T, which leaves r exactly p - rank(E) channels.
        V = np.linalg.svd(T)[0][:, : len(A) - E.shape[1]]
        free, fixed, seen = N, (A1 @ E - E @ idle) @ J, blind @ C

    def assemble(L: Array) -> Array:
        return A1 - (fixed + V @ L @ free) @ C

    L = place_observer(V.T @ A1 @ V, free @ C @ V, active, model.discrete, name, remedy, assemble)
    K1, F = fixed + V @ L @ free, assemble(L)
    K = K1 + F @ H + K_of_G
    if E.shape[1] == len(A):
        T, K = np.zeros_like(T), np.zeros_like(K)  # y gives the whole state; the rest is rounding

    F, T = (x_unit * M / x_unit.T for M in (F, T))
    K, K1, H = (x_unit * M / y_unit.T for M in (K, K1, H))
    y_less_Du = np.hstack([-model.D, np.eye(len(model.C))])[rows]
    B = np.hstack([T @ model.B, np.zeros(model.C.T.shape)]) + K @ y_less_Du
    observer = UnknownInputObserver(
        model,
        (F, B, -y_unit * seen / x_unit.T, (y_unit * blind / y_unit.T) @ y_less_Du),
        T,
        name,
        channels=[model.output_names[i] for i in rows],
        estimate=(np.eye(len(A)), H @ y_less_Du),
    )
    observer.F, observer.T, observer.K, observer.H, observer.K1 = map(
        checks.frozen, (F, T, K, H, K1)
    )
    observer.rank = len(N)
    observer.verify(unknown, model.scales.state)
    return observer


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
