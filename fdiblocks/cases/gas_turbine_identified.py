"""The records and the tables of the study whose models are identified."""

import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from ..core.checks import Array
from ..core.errors import FDIWarning
from ..core.tables import Table
from ..generators import Bank
from ..identification.errors_in_variables import errors_in_variables
from ..model import FaultModel, NonlinearPlant
from ..plants.gas_turbine import gas_turbine
from ..scripts.output import Section
from ..scripts.settings import Run
from .gas_turbine import swinging
from .healthy import TRAINING_SEED, Records, healthy_records, records_of
from .sizing import UNSEEN, Patterns, sizing_errors

PERIOD, DITHER, ORDER = 1.0, 0.01, 2
NOISE_LEVELS = (0.1, 1, 3, 10, 30)
"""Factors on every sensor's noise deviation."""

_SETTLING = 10
"""Samples until an observer's residual has reached its steady pattern."""


def wire_turbine(turbine: NonlinearPlant, dither: float, bd: Any, clock: Any) -> Any:
    """The turbine under swinging commands, each shaken by white noise of this share."""
    commands = bd.TIME(name="time") >> bd.FORMULA(swinging(turbine.u0), name="commands")
    if dither:
        commands = commands >> bd.INJECT_S(clock, "noise", dither * turbine.u0, name="dither")
    plant = bd.FAULTPLANT_S(clock, turbine, name="turbine")
    bd.connect(commands, plant.u)
    bd.connect(bd.FAULTS(turbine, name="faults"), plant.f)
    return plant


def experiment(turbine: NonlinearPlant) -> Records:
    """40 records of 100 s. Two sines alone could not fix the models, so the commands are shaken."""
    return healthy_records(partial(wire_turbine, turbine, DITHER), PERIOD, 100, 40, TRAINING_SEED)


def identified(turbine: NonlinearPlant, records: Records) -> Any:
    """Of the turbine, only the names of its signals and faults are used."""
    names = {"inputs": turbine.input_names, "outputs": turbine.output_names}
    return errors_in_variables(*records, PERIOD, order=ORDER, faults=turbine.faults, **names)


def at_rest(model: FaultModel, u: Array) -> Array:
    """The model's steady state for these inputs, where a run starts."""
    return np.linalg.solve(np.eye(len(model.A)) - model.A, model.B @ (u - model.u0))


def settled(observers: Bank) -> Patterns:
    return lambda u, y: observers.residuals(u, y)[_SETTLING:]


def tables(run: Run) -> Iterator[Section]:
    bd, turbine = run.bd, run.bd["turbine"].model
    bank, linear = bd["observers bank"].generator, turbine.linearize().sample(PERIOD)
    true = np.sqrt(np.concatenate([np.diag(linear.N), np.diag(linear.R)]))
    noise = bank.model.noise
    columns = ["true", "identified", *noise.columns[1:]]
    yield "Noise deviations", Table(np.column_stack([true, noise.values]), noise.rows, columns)
    yield from growing_noise("t_exh")
    records = records_of(bd, bd["turbine"], run.study.T, 2 * len(UNSEEN), run.options.seed)
    errors = sizing_errors(bd, settled(bank[2:]), bank.model, records)
    yield "The networks' error on unseen sizes, in % of the input", errors


def growing_noise(output: str) -> Iterator[Section]:
    """One output's parameters by both methods, from the same commands and ever more noise."""
    rows: dict[str, list[Array]] = {"least squares": [], "errors in variables": []}
    for level in NOISE_LEVELS:
        turbine = gas_turbine(noise=level, max_step=0.2)
        records, i = experiment(turbine), turbine.output_names.index(output)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FDIWarning)  # in faint noise the plant's bends show
            model = identified(turbine, records)
        fits = _least_squares(records, i), (model.a[output], model.b[output])
        for found, (a, b) in zip(rows.values(), fits, strict=True):
            b = b * turbine.u0 / turbine.y0[i]
            found.append(np.concatenate([a, b.T.ravel(), b.sum(axis=0) / (1 - a.sum())]))
    lags, inputs = range(1, ORDER + 1), turbine.input_names
    columns = [f"a{k}" for k in lags] + [f"b{k} {name}" for name in inputs for k in lags]
    columns += [f"gain {name}" for name in inputs]
    labels = [f"noise x {level:g}" for level in NOISE_LEVELS]
    for method, found in rows.items():
        heading = f"The model of {output} as the noise grows, by {method} (b and gains in % per %)"
        yield heading, Table(np.round(found, 3), labels, columns)


def _least_squares(records: Records, output: int) -> tuple[Array, Array]:
    """The same a and b as if the measurements were exact."""
    u, y = np.array(records[0]), np.array(records[1])[..., [output]]
    past = [signal[:, ORDER - k : -k] for signal in (y, u) for k in range(1, ORDER + 1)]
    phi = np.vstack(list(np.concatenate(past, axis=-1)))
    theta = np.linalg.lstsq(phi - phi.mean(axis=0), y[:, ORDER:].ravel())[0]
    return theta[:ORDER], theta[ORDER:].reshape(ORDER, -1)
