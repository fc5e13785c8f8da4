"""Try a design on the healthy plant before it is handed over."""

from dataclasses import replace

import numpy as np

from ...core.checks import Array
from ...core.linalg import covariance_root
from .members import BOUNDLESS, Members
from .stack import Estimate, FilterStack

LOSES_TRACK = (
    "loses track of the healthy plant: what it is blind to can move the state without the sensors "
    "showing it, and the equations depend on that state. Add a sensor, or state the disturbance's "
    "size, as process noise or as a parameter that wanders: Uncertain(deviation, time)."
)

_BOUNDS = (1000.0, 100.0, 30.0)
_SAMPLES = 20
_LARGEST = 8.0
"""No white residual of a sound filter comes near so many deviations."""


def verified(stack: FilterStack, members: Members) -> tuple[Members, Array]:
    """The filters, and whether each is sound.

    An unknown input that the sensors show only faintly makes the state's estimate very noisy, which
    curved equations do not forgive. Such a filter is tried again with a bound on that input. An
    input of k scales then leaves about k / bound^2 deviations in the residual.
    """
    sound, block = _keep_track(stack, members), np.s_[stack.augmented.unknowns]
    noise = members.noise.copy()
    for bound in _BOUNDS:
        if sound.all():
            break
        rows = np.flatnonzero(~sound)
        noise[rows, block] = members.noise[rows, block] * (bound / BOUNDLESS)
        sound[rows] = _keep_track(stack, replace(members, noise=noise).take(rows))
    return replace(members, noise=noise), sound


def _keep_track(stack: FilterStack, members: Members) -> Array:
    """For each filter, whether it follows the plant on a short run from the operating point.

    Only a filter that is blind to an input can fail, so the others are not tried.
    """
    plant, dt, sound = stack.augmented.plant, stack.augmented.dt, np.ones(len(members.order), bool)
    if not len(rows := np.flatnonzero(members.blind_to.any(axis=(1, 2)))):
        return sound
    members, (motion, covariance) = members.take(rows), plant.sampled(dt)
    root, rng = covariance_root(covariance), np.random.default_rng(0)
    healthy = np.zeros(len(plant.faults)), np.zeros(len(plant.disturbance_names))
    x, estimate, ends = plant.x0, stack.start(members), np.cumsum([len(plant.x0), len(plant.y0)])
    for k in range(_SAMPLES):
        w, v, n = np.split(root @ rng.standard_normal(root.shape[1]), ends)
        y = plant.measure(k * dt, x, plant.u0, *healthy) + v
        signals = (np.tile(signal, (len(rows), 1)) for signal in (plant.u0 + n, y))
        estimate, innovation = stack.advance(k * dt, members, estimate, *signals)
        sound[rows] &= np.abs(innovation.white).max(axis=1) < _LARGEST
        x = motion(k * dt, x, plant.u0, *healthy) + w
    sound[rows] &= _bend(stack, members, estimate, x) < _LARGEST
    return sound


def _bend(stack: FilterStack, members: Members, estimate: Estimate, x: Array) -> Array:
    """How far the equations bend within the state's uncertainty, in scales.

    A state that is poorly known does no harm where they are straight.
    """
    states = stack.augmented.states
    doubt = estimate.root[:, states, states]
    points = np.zeros((*estimate.mean.shape[:2], 1 + 2 * len(x)))
    points[:, states] = x[:, None] + np.concatenate([0 * doubt[..., :1], doubt, -doubt], axis=-1)
    arguments = estimate.u, members.blind_to, members.keep, members.scale
    with np.errstate(all="ignore"):
        centre, ahead, behind = np.split(
            stack.augmented.motion(0, *arguments, points), [1, 1 + len(x)], -1
        )
        return np.asarray(np.abs((ahead + behind - 2 * centre) / members.scale).max(axis=(1, 2)))
