"""The smallest faults of a nonlinear monitor, from the plant's slopes at its operating point."""

from typing import Any

import numpy as np
import scipy.linalg as la
from scipy import special

from ...core import checks
from ...core.checks import Array
from ...model.fault_model import FaultModel
from ...model.faults import ComponentFault
from ...model.linearization import jacobian
from ...model.nonlinear import NonlinearPlant
from ...model.realization import named_system
from ..nonlinear.residuals import IMPLAUSIBLE
from .filters import blind_relation, white_filter
from .limits import MEMORIES
from .linear import linear_monitor

_HIDDEN = 3.0
"""The uncertainty hides a fault if the smallest that is seen grows by this factor."""


def smallest_steps(plant: NonlinearPlant, dt: float, rate: float) -> tuple[Array, list[str]]:
    """The sizes of `Sensitivity`, and lines that say what the uncertainty hides."""
    model, names = plant.linearize(), [k for k, v in plant.uncertain.items() if v.deviation]
    faults, parameters = _fault_directions(plant, model), _parameter_directions(plant, names)
    times = np.array([plant.uncertain[name].time for name in names])
    # Once they are learned, constant parameters cost a step nothing.
    wandering = np.isfinite(times)
    learned = _linear(model, dt, faults, parameters[:, wandering], times[wandering])
    sizes = linear_monitor(learned, rate, None, None, pairs=False, adapt=False).sensitivity.sizes
    sizes[~faults.any(axis=0)] = np.nan
    if not names:
        return sizes, []
    both = np.hstack([faults, parameters])
    design = white_filter(blind_relation(_linear(model, dt, both, both[:, :0], times[:0])), "It")
    B, D = design.B[:, -both.shape[1] :], design.D[:, -both.shape[1] :]
    settled = design.C @ np.linalg.solve(np.eye(len(B)) - design.A, B) + D
    of_faults, G = np.hsplit(settled, [faults.shape[1]])
    # The long average of the residual scatters by its noise, and by what the parameters may do.
    noise = np.eye(len(G)) / (2 * MEMORIES[-1] - 1)
    weighted = np.linalg.solve(noise + G @ G.T, of_faults)
    showing, unhidden = (
        (of_faults * weighted).sum(axis=0),
        (of_faults**2).sum(axis=0) / noise[0, 0],
    )
    # Nine times in ten, the true parameters do not offset the fault by 1.3 deviations.
    reach = np.sqrt(special.chdtri(max(len(G), len(names)), IMPLAUSIBLE)) + 1.3
    lines = []
    for j in np.flatnonzero(showing > 0):
        if showing[j] < 0.9 * unhidden[j] and np.isfinite(sizes[j, 1]) | wandering.any():
            sizes[j, 1] = reach / np.sqrt(showing[j])
        if showing[j] * _HIDDEN**2 < unhidden[j] and np.isfinite(sizes[j, 1]):
            shares = np.abs(G.T @ weighted[:, j])
            mimics = checks.quoted(names[i] for i in np.flatnonzero(shares > shares.max() / 2))
            lines.append(f"  {plant.fault_names[j]!r} below {sizes[j, 1]:.2g} passes for {mimics}")
    heading = (
        "At the operating point, the uncertainty hides these faults if they are there from the "
        "start or grow slowly. 'Seen for good' allows for that; the other columns are for a step "
        "that comes once the parameters are learned."
    )
    nothing = "At the operating point the uncertainty hides no fault, though elsewhere it may."
    return sizes, ["\n".join([heading, *lines]) if lines else nothing]


def _fault_directions(plant: NonlinearPlant, model: FaultModel) -> Array:
    """How a small amount of each fault enters the state equation, and then the outputs."""
    still = np.zeros(len(plant.disturbance_names))

    def both(f: Array) -> Array:
        signals = 0.0, plant.x0, plant.u0 - plant.paths.input_sensor @ f, f, still
        return np.concatenate([plant.motion(*signals), plant.measure(*signals)])

    if not plant.faults:
        return np.zeros((len(model.A) + len(model.C), 0))
    return np.nan_to_num(jacobian(both, np.zeros(len(plant.faults))))


def _parameter_directions(plant: NonlinearPlant, names: list[str]) -> Array:
    """The same for one deviation of each parameter."""
    f, d = np.zeros(len(plant.faults)), np.zeros(len(plant.disturbance_names))
    signals = 0.0, plant.x0, plant.u0, f, d
    columns = [np.zeros((len(plant.x0) + len(plant.y0), 0))]
    for name in names:
        step = 0.01 * plant.uncertain[name].deviation
        above, below = (
            np.concatenate([other.motion(*signals), other.measure(*signals)])
            for other in (
                plant.with_params(**{name: plant.params[name] + h}) for h in (step, -step)
            )
        )
        columns.append(50 * (above - below)[:, None])
    return np.hstack(columns)


def _linear(
    model: FaultModel, dt: float, faults: Array, parameters: Array, times: Array
) -> FaultModel:
    """The sampled model with these faults, and with these wandering parameters as states."""
    n, extra = len(model.A), len(times)
    fading = np.exp(-dt / times) if model.discrete else -1 / times
    driving = 1 - fading**2 if model.discrete else 2 / times
    A = np.block([[model.A, parameters[:n]], [np.zeros((extra, n)), np.diag(fading)]])
    B, E, F = (np.pad(M, [(0, extra), (0, 0)]) for M in (model.B, model.E, faults[:n]))
    arguments: dict[str, Any] = model.noise_arguments
    arguments["process_noise"] = la.block_diag(model.Q, np.diag(driving))
    C = np.hstack([model.C, parameters[n:]])
    return FaultModel(
        named_system(A, B, C, model.D, model.dt, None, None),
        [ComponentFault(f"fault {j}", F[:, j], faults[n:, j]) for j in range(F.shape[1])],
        E,
        disturbance_feedthrough=model.G,
        **arguments,
    ).sample(dt)
