"""The commands, signature, limits and pole tuning of the aircraft study."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ..core.checks import Array
from ..core.tables import Table
from ..evaluation import ChiSquare
from ..generators import Bank, dedicated_bank, generalized_bank, nullspace
from ..model import FaultModel, NonlinearPlant
from ..plants.aircraft import aircraft, turbulence, with_turbulence
from ..plants.aircraft_physics import Parameters
from ..scripts import Change
from ..scripts.output import Section
from ..scripts.run_job import Run
from .healthy import Records

POLES = (0.3, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95)
"""Those that the tuning tries."""

_BLIND, _SINGLE = 4, 10  # a bank's members: one for each input, then one for each output
_TUNING_FLIGHTS = 10
_DEADLINE = 5.0  # seconds


def manoeuvres(t: Array) -> Array:
    """The commanded changes of airspeed in m/s, altitude in m and heading in rad."""
    return np.array([1.5, 8, 0.15]) * np.sin(2 * np.pi * t / np.array([29, 23, 19]))


def _off_by(parameter: str, most: float) -> Change:
    """An aircraft that is trimmed for its own value of this parameter."""
    nominal = getattr(Parameters(), parameter)

    def plant(percent: float) -> NonlinearPlant:
        return aircraft(**{parameter: nominal * (1 + percent / 100)})

    return Change("aircraft", "model", plant, most, "%")


def _gusts(percent: float) -> FaultModel:
    return turbulence(deviation=0.8 * (1 + percent / 100))


CHANGES = {
    "mass": _off_by("mass", 20),
    "engine torque": _off_by("torque", 10),
    "aileron power": _off_by("Cl_aileron", 50),
    "gusts": Change("gusts", "model", _gusts, (0, 200), "%"),
}
"""How the aircraft and the weather may differ from those that the monitor was set up on."""


def observers(model: FaultModel, poles: Sequence[float]) -> Bank:
    """A UIO blind to the gusts and to each input sensor, then an observer for each output.

    A steady wind hides the velocity, so `uio`, which estimates the whole state, would refuse.
    `nullspace` keeps the part that can be observed.

    :param poles: one for each member
    """
    members = []
    for fault, pole in zip(model.faults[:_BLIND], poles[:_BLIND], strict=True):
        members.append(nullspace(model.replace(faults=[fault]), 0, pole, full=True))
    for output, pole in zip(model.output_names, poles[_BLIND:], strict=True):
        members.append(dedicated_bank(model, pole, outputs=output)[0])
    return Bank(members, _member_names(model))


def kalman_filters(model: FaultModel, gusts: FaultModel) -> Bank:
    """The same two banks as Kalman filters, which model the gusts by their spectrum."""
    blind = generalized_bank(with_turbulence(model, gusts), method="kalman")
    # In a turn the yaw rate lowers the nose. Without this noise the pitch rate's filter drifts.
    loose = model.replace(process_noise=[1e-6 * (name == "pitch") for name in model.state_names])
    return blind + dedicated_bank(with_turbulence(loose, gusts), method="kalman")


def signature(model: FaultModel) -> tuple[Table, Array]:
    """The lectures' table: where an alarm must come, and where it may."""
    rows, faults = _member_names(model), model.fault_names
    must = np.zeros((len(rows), len(faults)), dtype=bool)
    must[:_BLIND] = True
    must ^= np.eye(len(rows), dtype=bool)  # a UIO spares its input; an observer sees its output
    maybe = np.zeros_like(must)
    maybe[_BLIND:, :_BLIND] = True  # an observer reads every input, but gusts may hide its error
    exceptions = {
        ("from altitude", "elevator"): False,  # the pitch rate's alarm would come long before
        ("blind to elevator", "altitude"): True,
        ("blind to throttle", "engine"): False,  # one equation holds all that links the two
        ("from engine", "engine"): True,
    }
    for (row, fault), may in exceptions.items():
        cell = rows.index(row), faults.index(fault)
        must[cell], maybe[cell] = False, may
    return Table(must, rows, faults), maybe


def fit_test(
    bank: Bank, flights: Records, deviations: Sequence[float], window: int = 1
) -> dict[str, Any]:
    """Arguments of CHISQUARE_S: each member's whitened length may reach its mean + k deviations.

    :param deviations: k for the members that are blind to an input, and k for the others
    :param window: the test's own, in samples
    """
    if not all(0 < k < np.inf for k in deviations):
        raise ValueError("--deviations takes two positive numbers, such as 4 9.")
    r = np.vstack(list(map(bank.combined.residuals, *flights)))
    noise = np.cov(r.T)
    length = np.sqrt(ChiSquare(window, limit=1, noise=noise, groups=bank).run(r).statistic)
    limit = length.mean(axis=0) + np.repeat(deviations, (_BLIND, _SINGLE)) * length.std(axis=0)
    return {"noise": noise, "groups": bank, "limit": limit**2}


def smallest_steps(model: FaultModel, sizes: Mapping[str, float], test: Mapping[str, Any]) -> Array:
    """For each member, the share of the sizes at which all the faults it must see show in 5 s."""
    chi_square, bank, peaks = ChiSquare(**test), test["groups"].combined, []
    for bias in np.diag([sizes[name] for name in model.fault_names]):
        step = np.tile(bias, (round(_DEADLINE / model.dt), 1))
        r = bank.residuals(model.u0 + step[:, :_BLIND], model.y0 + step[:, _BLIND:])
        peaks.append(chi_square.run(r).statistic.max(axis=0) / test["limit"])
    own = signature(model)[0].values | np.diag(np.arange(len(peaks)) >= _BLIND)
    return np.min(np.transpose(peaks), axis=1, where=own, initial=np.inf) ** -0.5


def tune_poles(
    model: FaultModel, sizes: Mapping[str, float], flights: Records, deviations: Sequence[float]
) -> Table:
    """Each observer's smallest step at each of POLES, and under "pole" the best of them."""
    few = flights[0][:_TUNING_FLIGHTS], flights[1][:_TUNING_FLIGHTS]
    banks = (observers(model, [pole] * (_BLIND + _SINGLE)) for pole in POLES)
    steps = np.array([smallest_steps(model, sizes, fit_test(b, few, deviations)) for b in banks])
    table = np.column_stack([steps.T.round(2), np.take(POLES, steps.argmin(axis=0))])
    title = "Tuning: the smallest detectable step over the stated size, at each pole"
    return Table(table, _member_names(model), [*map(str, POLES), "pole"], title)


def compare_schemes(model: FaultModel) -> Callable[[Run], Iterator[Section]]:
    """The `extras` that set the tuned observers' smallest steps beside the Kalman filters'."""

    def extras(run: Run) -> Iterator[Section]:
        schemes, steps = ["observers", "kalman"], []
        for scheme in schemes:
            given = run.bd[f"{scheme} test"].arguments
            test = {name: given[name] for name in ("noise", "groups", "limit")}
            steps.append(smallest_steps(model, run.study.faults, test))
        table = Table(np.transpose(steps).round(2), _member_names(model), schemes)
        yield "Smallest detectable step over the stated size", table

    return extras


def _member_names(model: FaultModel) -> list[str]:
    blind = [f"blind to {name}" for name in model.input_names]
    return blind + [f"from {name}" for name in model.output_names]
