"""Diagnosability in noise: faults that differ in structure may still be too alike to tell."""

import numpy as np
from numpy.typing import ArrayLike

from ..core import checks
from ..core.checks import Array, Signals
from ..core.labels import in_order
from ..core.linalg import sampled_covariance
from ..core.tables import Table
from ..generators.banks import Bank, Generators
from ..generators.base import Matrices
from ..generators.numerics.probing import channel_pattern, fault_pattern, peak_gain
from ..generators.numerics.visibility import Visibility
from ..generators.numerics.whitening import side_by_side, stated_noise, white_filter
from ..model.fault_model import FaultModel, linear_model
from .transfer import same_plant


def fault_sensitivity(
    generators: Generators, model: FaultModel | None = None, *, sizes: ArrayLike = 1.0
) -> Table:
    """For each generator: the peak gain from each fault and from the noise, and two ratios.

    `gap` is the faintest fault's gain over that of the noise, and `condition` the faintest fault's
    over the strongest's. Both leave out the faults that the generator is blind to. A disturbance
    that it does not decouple counts as noise of variance 1.

    :param model: the same plant with other faults or noise; by default the generators' own
    :param sizes: each fault's size, in its own units
    """
    bank = Bank(generators)
    model = same_plant(bank, model)
    sizes, rows = _sizes(model, sizes), []
    for member in bank:
        responds = fault_pattern(member, model)[0]
        gains = np.zeros(len(sizes))
        for j in np.flatnonzero(responds):
            gains[j] = sizes[j] * peak_gain(
                member.response(*model.directions(int(j))), model.discrete
            )
        leaking = channel_pattern(member, model, model.disturbance_names)[0].any(axis=0)
        nuisance = side_by_side(stated_noise(model), (model.E[:, leaking], model.G[:, leaking]))
        noise = peak_gain(member.response(*nuisance), model.discrete)
        least = gains[responds].min() if responds.any() else np.nan
        with np.errstate(divide="ignore"):
            rows.append([*gains, noise, least / np.float64(noise), least / gains.max(initial=0)])
    columns = [*model.fault_names, "(noise)", "gap", "condition"]
    return Table(rows, bank.names, columns, "Peak gains")


def fault_distances(
    model: FaultModel, window: float, *, sizes: ArrayLike = 1.0, outputs: Signals | None = None
) -> Table:
    """How far a step in the row's fault lies from anything that the column's can do.

    The distance d is in deviations of the noise, after `window`, for the best test there is: one
    with a false-alarm probability a finds the fault with probability Phi(d - Phi^-1(1 - a)). So
    below 1 is hopeless and above 6 is safe. d^2 / 2 is the Kullback-Leibler divergence. The
    disturbances are decoupled, and a parameter or gain fault, being no step, gets a row of NaN.

    :param window: the samples since the onset; in continuous time, the seconds
    :param sizes: each fault's size, in its own units
    :param outputs: the sensors to use; by default all
    """
    model = linear_model(model)
    window = checks.count("window", window) if model.discrete else checks.positive("window", window)
    visibility = Visibility.between_ticks(model, outputs)
    sizes, noise = _sizes(model, sizes), stated_noise(model)
    if not np.linalg.norm(noise[1][visibility.sensors], axis=1).all():
        raise ValueError(
            "Distances are measured in noise, and some sensor has none. Give FaultModel a "
            "positive sensor_noise."
        )
    count = len(model.faults)
    distances = np.zeros((count, count + 1))
    for column, rest in enumerate([visibility, *(visibility.without([j]) for j in range(count))]):
        if not rest.visible.any():
            continue
        relation, pencil = rest.equations()
        best = white_filter(relation, pencil.observable(), noise, "The best test", trace=1e-5)
        steps = np.setdiff1d(np.flatnonzero(rest.visible), model.paths.multiplicative).tolist()
        energy = _step_energy(best.response(*model.directions(steps)), window, model.discrete)
        distances[steps, column] = sizes[steps] * np.sqrt(energy)
    distances[model.paths.multiplicative] = np.nan
    span = f"{window:g} {'samples' if model.discrete else 's'}"
    title = f"Distance of the row's fault from the column's after {span}, in noise deviations"
    return Table(distances, model.fault_names, ["healthy", *model.fault_names], title)


def _sizes(model: FaultModel, sizes: ArrayLike) -> Array:
    sizes = checks.vector(
        "sizes", in_order("sizes", sizes, model.fault_names), len(model.faults), "fault"
    )
    if (sizes <= 0).any():
        raise ValueError(f"sizes must be positive, not {sizes}.")
    return sizes


def _step_energy(system: Matrices, window: float, discrete: bool) -> Array:
    """For each input, the sum or the integral of the squared step response over the window."""
    A, B, C, D = system
    n, m = B.shape
    # The step is a state that stays as it is, of a size that keeps the matrix balanced.
    unit = np.linalg.norm(np.vstack([B / (np.abs(A).max(initial=0) or 1.0), D]), axis=0)
    motion = np.block([[A, B / unit], [np.zeros((m, n)), discrete * np.eye(m)]])
    seen = np.hstack([C, D / unit])
    if discrete:
        total, part = np.zeros_like(motion), seen.T @ seen
        for bit in reversed(f"{window:b}"):
            total = part + motion.T @ total @ motion if bit == "1" else total
            part, motion = part + motion.T @ part @ motion, motion @ motion
    else:
        total = sampled_covariance(motion.T, seen.T @ seen, window)
    return np.maximum(np.diag(total)[n:], 0) * unit**2
