"""The aircraft's Kalman filters again, with its mass and engine torque as further states."""

import numpy as np
import scipy.linalg as la

from ..core.checks import Array
from ..generators import Bank
from ..model import FaultModel, NonlinearPlant
from ..model.realization import named_system
from .aircraft import kalman_filters

UNCERTAIN = {"mass": 0.05, "torque": 0.02}
"""The deviation of each parameter, as a share of it."""

WINDOW = 3
"""Samples in the test. A filter that learns the torque learns a throttle fault away too, so one
sample is too little. With five, the other filters see an airspeed fault before its own does."""

_CORRELATION_TIME = 3000.0  # seconds
_SETTLING = 2.0  # seconds


def learning_filters(plant: NonlinearPlant, gusts: FaultModel, period: float) -> Bank:
    """Each uncertain parameter is one more disturbance, which moves far slower than a gust."""
    model, count = plant.linearize(), len(UNCERTAIN)
    slopes = np.column_stack([_slope(plant, name, share) for name, share in UNCERTAIN.items()])
    model = model.replace(
        disturbances=np.hstack([model.E, slopes]),
        disturbance_feedthrough=np.pad(model.G, ((0, 0), (0, count))),
        disturbance_names=[*model.disturbance_names, *UNCERTAIN],
    )
    A = la.block_diag(gusts.A, -np.eye(count) / _CORRELATION_TIME)
    C, Q = la.block_diag(gusts.C, np.eye(count)), la.block_diag(gusts.Q, -2 * A[-count:, -count:])
    states = [*gusts.state_names, *UNCERTAIN]
    B, D = np.zeros((len(A), 0)), np.zeros((len(C), 0))
    system = named_system(A, B, C, D, 0, [], model.disturbance_names, states)
    return kalman_filters(model.sample(period), FaultModel(system, [], process_noise=Q))


def _slope(plant: NonlinearPlant, name: str, share: float) -> Array:
    """How the state's derivative at trim moves with one deviation of a parameter."""
    healthy = np.zeros(len(plant.faults)), np.zeros(len(plant.disturbance_names))
    above, below = (
        plant.with_params(**{name: plant.params[name] * (1 + side * share)}).motion(
            0.0, plant.x0, plant.u0, *healthy
        )
        for side in (1, -1)
    )
    return (above - below) / 2


def after_start(t: Array, r: Array) -> Array:
    """Another aircraft is trimmed at another state, which the filters must first find."""
    return r * (t > _SETTLING)
