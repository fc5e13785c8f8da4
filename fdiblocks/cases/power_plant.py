"""The commands, the model from a record, the limits and the tables of the power-plant study."""

import argparse
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ..analysis import fault_distances
from ..core.checks import Array
from ..evaluation import ChiSquare
from ..generators import Bank, generalized_bank, kalman, luenberger
from ..identification import Log, identify, read_log
from ..model import FaultModel
from ..model.realization import named_system
from ..plants.power_plant import LOWEST, PERIOD, SPANS, power_plant
from ..scripts import Change
from ..scripts.output import Section
from ..scripts.run_job import Run
from ..studies import Campaign

GROUPS = (("gas", "valves", "pressure"), ("dampers", "air", "t_reheat"))
"""Sensors whose small biases look alike in the noise, as `fault_distances` shows."""
GROUP_OF = {name: group for group in GROUPS for name in group} | {"spray": ("spray", "t_main")}
"""The suspects that a right verdict may hold. The best test would just tell spray from t_main."""


def counts(**percent: float) -> dict[str, float]:
    """Biases in whole counts, from percentages of each signal's range in the record."""
    return {name: round(share / 100 * SPANS[name]) for name, share in percent.items()}


NAMED_ALONE = counts(
    gas=16, valves=19, spray=17, dampers=60, air=26, pressure=18, t_main=8, t_reheat=21
)
"""The biases at which the verdict is one sensor, and no longer a group."""


def square_waves(u0: Array) -> Callable[[Array], Array]:
    """Each input steps up and down at a pace of its own, over about the record's range."""
    swing = np.array(list(SPANS.values())[: len(u0)]) / 2
    pace = 2 * np.pi / PERIOD / np.array([173, 131, 97, 71, 53])
    return lambda t: u0 + swing * np.sign(np.sin(pace * t))


def add_biases(u: Array, y: Array, f: Array) -> tuple[Array, Array]:
    """What faulty sensors would have read in place of the record."""
    return u + f[..., : u.shape[-1]], y + f[..., u.shape[-1] :]


def wire_simulation(model: FaultModel, bd: Any, clock: Any) -> Any:
    """The model under square waves, as a block with the outputs `u_meas` and `y`."""
    commands = bd.TIME(name="time") >> bd.FORMULA(square_waves(model.u0), name="commands")
    plant = bd.FAULTPLANT_S(clock, model, name="plant")
    bd.connect(commands, plant.u)
    bd.connect(bd.FAULTS(model, name="faults"), plant.f)
    return plant


def wire_record(model: FaultModel, bd: Any, log: Log) -> Any:
    """The same from the record, with the faults added to it."""
    record = bd.REPLAY(log, name="record")
    sensors = bd.FORMULA(add_biases, ("u_meas", "y"), name="sensors")
    bd.connect(record.u, sensors.u)
    bd.connect(record.y, sensors.y)
    bd.connect(bd.FAULTS(model, name="faults"), sensors.f)
    return sensors


def _stronger(percent: float) -> FaultModel:
    model = power_plant()
    k, names = 1 + percent / 100, (model.input_names, model.output_names)
    system = named_system(model.A, k * model.B, model.C, k * model.D, PERIOD, *names)
    return model.replace(system=system)


def _noisier(percent: float) -> FaultModel:
    model, k = power_plant(), (1 + percent / 100) ** 2
    return model.replace(
        process_noise=k * model.Q, sensor_noise=k * model.R, cross_covariance=k * model.cross
    )


CHANGES = {
    "plant's gain": Change("plant", "model", _stronger, 50, "%"),
    "noise deviation": Change("plant", "model", _noisier, (0, 100), "%"),
}
"""Ways for the simulated plant to differ in health."""


def flags(parser: argparse.ArgumentParser) -> None:
    """The flags that `model_and_record` reads."""
    parser.add_argument("--data", metavar="FILE", help="powerplant.dat of the DaISy database")
    parser.add_argument("--fit", type=int, metavar="ROWS", help="identify from its first rows only")


def read_record(options: argparse.Namespace) -> Log:
    """The record of --data. It is the same for every seed, and has no plant to change."""
    options.runs, options.changes = 1, False
    return read_log(options.data, range(1, 6), range(6, 9), dt=PERIOD, time=False)


def model_and_record(options: argparse.Namespace) -> tuple[FaultModel, Log | None]:
    """With --data, a model identified from that record; else the stored one. It says which."""
    stored = power_plant()
    if not options.data:
        if options.fit is not None:
            raise ValueError("--fit counts the rows of a record. Give that with --data.")
        print("Simulating a model that was identified from the real record; --data replays that.")
        return stored, None
    log = read_record(options)
    if options.fit is not None and not 0 < options.fit <= len(log):
        raise ValueError(f"--fit must lie between 1 and the {len(log)} rows of the record.")
    fitted = log[: options.fit]
    model = identify(
        fitted, faults=stored.faults, inputs=stored.input_names, outputs=stored.output_names
    )
    print(f"Replaying {options.data}; the model is fitted to {len(fitted)} of its {len(log)} rows.")
    return model, log


def first_state(model: FaultModel, log: Log) -> Array:
    """The record does not start at rest. This x0 best explains its first innovations."""
    first, predictor = log[:10], kalman(model)
    starts = np.vstack([model.x0, model.x0 + np.eye(len(model.x0))])
    rest, *moved = (predictor.residuals(first.u, first.y, x0=x0).ravel() for x0 in starts)
    return model.x0 + np.linalg.lstsq((rest - np.array(moved)).T, rest)[0]


def observers(model: FaultModel, pole: float) -> Bank:
    """Each is blind to one sensor: a UIO for an input, an observer that leaves out an output."""
    names = model.output_names
    others = [luenberger(model, pole, outputs=[n for n in names if n != name]) for name in names]
    return generalized_bank(model, pole) + Bank(others, [f"blind to {name}" for name in names])


def fit_test(bank: Bank, healthy: Array, forgetting: float, margin: float) -> dict[str, Any]:
    """Arguments of CHISQUARE_S for the sums s[k] = r[k] + forgetting s[k-1].

    Each member's whitened length may reach its largest in the healthy runs, plus the margin.

    :param healthy: r, of shape (runs, samples, channels)
    """
    from scipy.signal import lfilter

    sums = np.vstack(list(lfilter([1], [1, -forgetting], healthy, axis=1)))
    noise = np.cov(sums.T)
    largest = ChiSquare(limit=1, noise=noise, groups=bank).run(sums).statistic.max(axis=0)
    return {"noise": noise, "groups": bank, "limit": (1 + margin) ** 2 * largest}


def tables(run: Run) -> Iterator[Section]:
    """Why the stated sizes leave groups, and how large a bias must be to be named alone."""
    study, model = run.study, run.bd["kalman bank"].generator.model
    samples = round((study.T - study.onset) / PERIOD)
    sizes = [study.faults[name] for name in model.fault_names]
    yield "What the best test could tell apart", fault_distances(model, samples, sizes=sizes)
    if not run.sizes:
        return
    runs, large = 1 if run.options.data else 200, {name: NAMED_ALONE[name] for name in run.sizes}
    found = Campaign(run.bd, study.T, runs, run.options.seed, onset=study.onset).run(large).faults
    table = found.pivot(index=["fault", "size"], columns="scheme", values="isolated").reset_index()
    table = table.set_index("fault").loc[list(large)].rename_axis(columns=None).reset_index()
    table.insert(2, "% of range", (100 * table["size"] / table["fault"].map(SPANS)).round())
    yield f"Larger biases: the share of runs that name the sensor alone, out of {runs}", table


def tenths_of_the_mean() -> dict[str, dict[str, float]]:
    """10 % of each output's mean, for three places at which the record's unknown zero may lie."""
    model = power_plant()
    means = dict(zip(model.output_names, model.y0, strict=True))
    readings = {
        "the range is half the mean": {name: 2 * SPANS[name] for name in means},
        "the lowest value is zero": {name: mean - LOWEST[name] for name, mean in means.items()},
        "the counts as they stand": {name: abs(mean) for name, mean in means.items()},
    }
    return {
        reading: {name: round(mean / 10) for name, mean in each.items()}
        for reading, each in readings.items()
    }


def other_zeros(run: Run) -> Iterator[Section]:
    """What becomes of a fault of 10 % of the mean, wherever the zero lies."""
    runs, readings = 1 if run.options.data else 200, tenths_of_the_mean()
    sizes = {name: [each[name] for each in readings.values()] for name in run.sizes}
    if sizes:
        campaign = Campaign(run.bd, run.study.T, runs, run.options.seed, onset=run.study.onset)
        table = campaign.run(sizes).faults[["fault", "size", "isolated"]]
        table.insert(1, "if", list(readings) * len(sizes))
        yield f"10 % of the mean: the share of runs that name the sensor, out of {runs}", table
