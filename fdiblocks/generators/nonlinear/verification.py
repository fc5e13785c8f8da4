"""Check that a filter can be blind to its unknown inputs, before it is handed over.

An input that the sensors show only faintly leaves the state poorly known, which curved equations do
not forgive. Such a filter gets a bound on that input, as wide as its equations bear. An input of k
scales then leaves about k / bound^2 deviations in the residual.
"""

from dataclasses import replace

import numpy as np

from ...core.checks import Array
from ...core.errors import DesignError, warn
from .members import BOUNDLESS, Members
from .stack import FilterStack

_BOUNDS = (BOUNDLESS, 1000.0, 100.0, 30.0, 10.0)

_SOUND, _BEARABLE = 1.0, 8.0
"""By how many scales the equations may bend: with any bound, and with the last."""


def verified(stack: FilterStack, members: Members) -> tuple[Members, Array]:
    """The filters with their bounds, and those in scales. It is 0 where no bound helps."""
    bounds = np.where(members.blind_to.any(axis=(1, 2)), 0, BOUNDLESS)
    noise, block = members.noise.copy(), stack.augmented.unknowns
    for bound in _BOUNDS:
        if len(rows := np.flatnonzero(bounds == 0)):
            noise[rows, block] = members.noise[rows, block] * (bound / BOUNDLESS)
            bend = _bend(stack, replace(members, noise=noise).take(rows))
            bounds[rows] = bound * (bend < (_BEARABLE if bound == _BOUNDS[-1] else _SOUND))
    return replace(members, noise=noise), bounds


def require_blindness(name: str, bound: float) -> None:
    """Refuse a filter that loses track, and warn of one that is blind to small inputs only."""
    cause = "what it is blind to can move the state while the sensors hardly show it"
    remedy = (
        "Add a sensor, or state the input's size, as process noise or as a parameter that "
        "wanders: Uncertain(deviation, time)."
    )
    if not bound:
        raise DesignError(f"{name} loses track of the healthy plant: {cause}. {remedy}")
    if bound < _BOUNDS[1]:
        warn(
            f"{name} is not wholly blind, since {cause}. An input over some {bound**2:g} times the "
            f"smallest that shows, or one that lasts, may pass into its residual. {remedy}"
        )


def _bend(stack: FilterStack, members: Members) -> Array:
    """How far the equations bend over what each filter leaves unknown of the state, in scales.

    That is found by a short run on the plant without noise, from its operating point.
    """
    augmented, estimate = stack.augmented, stack.start(members)
    plant, dt, states = augmented.plant, augmented.dt, augmented.states
    x, n, motion = plant.x0, len(plant.x0), plant.sampled(dt)[0]
    signals = plant.u0, np.zeros(len(plant.faults)), np.zeros(len(plant.disturbance_names))
    for k in range(n + 5):
        u, y = (
            np.tile(v, (len(members.order), 1))
            for v in (plant.u0, plant.measure(k * dt, x, *signals))
        )
        estimate, _ = stack.advance(k * dt, members, estimate, u, y)
        x = motion(k * dt, x, *signals)
    doubt, points = estimate.root[:, states, states], estimate.mean.repeat(1 + 2 * n, axis=-1)
    points[:, states, 1:] += np.concatenate([doubt, -doubt], axis=-1)
    with np.errstate(all="ignore"):
        moved = augmented.motion(
            0, estimate.u, members.blind_to, members.keep, members.scale, points
        )
        centre, ahead, behind = np.split(moved, [1, 1 + n], axis=-1)
        return np.asarray(np.abs((ahead + behind - 2 * centre) / members.scale).max(axis=(1, 2)))
