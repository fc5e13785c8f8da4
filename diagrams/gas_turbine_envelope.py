"""Gas turbine: from half to full load, on any day, with a linear and a nonlinear monitor.

Each run has its own air and its own machine, and the load swings over the whole range. The linear
monitor takes all of that for faults. The other learns six uncertain parameters with an extended
Kalman filter, keeps its false-alarm rate, and names a bias of 1 % on any sensor. The plant is
ours, not the lecture's.
"""

import numpy as np

import fdiblocks as fdi
from fdiblocks.cases.gas_turbine import sensor_biases
from fdiblocks.plants.gas_turbine import UNCERTAINTY, UNITS, gas_turbine

T, ONSET, PERIOD, FALSE_ALARM = 150.0, 120.0, 1.0, 0.01
HALF_LOAD, FULL_LOAD = np.array([1.0, 1.55]), np.array([1.45, 2.6])
CYCLE, LAGS = 100.0, np.array([10.0, 0.0])  # in seconds; the guide vanes follow the fuel
DAYS = np.array([278.15, 288.15, 298.15])  # the air's temperature, in K

turbine = gas_turbine(max_step=0.2, uncertain=UNCERTAINTY)
monitors = {
    "nonlinear": fdi.design_monitor(turbine, FALSE_ALARM, dt=PERIOD),
    "linear": fdi.design_monitor(turbine.linearize(), FALSE_ALARM, dt=PERIOD),
}


def load(t):
    return HALF_LOAD + (FULL_LOAD - HALF_LOAD) * (1 + np.cos(2 * np.pi * (t - LAGS) / CYCLE)) / 2


def wire_turbine(bd, clock, model):
    plant = bd.FAULTPLANT_S(clock, model, name="turbine")
    bd.connect(bd.TIME(name="time") >> bd.FORMULA(load, name="load"), plant.u)
    return plant


def wire(bd, options):
    clock = bd.clock(PERIOD)
    plant = wire_turbine(bd, clock, turbine)
    bd.connect(bd.FAULTS(turbine, name="faults"), plant.f)
    for name, monitor in monitors.items():
        block = bd.MONITOR_S(clock, monitor, name=name)
        bd.connect(plant.u_meas, block.u)
        bd.connect(plant.y, block.y)
    return {"Commands": (plant.u_meas, turbine.input_names)}


def extras(run):
    rows = []
    for day in DAYS:
        bd = fdi.blockdiagram(run.bd.runtime)
        plant = wire_turbine(bd, bd.clock(PERIOD), turbine.with_params(ambient_temperature=day))
        bd.connect(plant.u_meas, bd.NULL())
        bd.connect(plant.y, bd.NULL())
        bd.compile()
        batch = fdi.run_batch(bd, T, 1, run.options.seed, [plant.u_meas, plant.y])
        u, y = np.hsplit(batch.y[0, batch.t > 0], [len(turbine.u0)])
        found = [monitor.run(u, y) for monitor in monitors.values()]
        learned = found[0].parameters["ambient_temperature"]
        rows.append([*(100 * each.alarm.mean() for each in found), learned])
    columns = [*(f"{name}, % alarms" for name in monitors), "air as learned, K"]
    yield "A healthy turbine on three days", fdi.Table(rows, [f"{day} K" for day in DAYS], columns)
    yield "The nonlinear monitor", monitors["nonlinear"]


def flags(parser):
    parser.set_defaults(minimal="none")  # the monitor's own table has the smallest faults


sizes = sensor_biases(turbine.linearize(), 0.01)
study = fdi.Study(
    wire,
    T,
    ONSET,
    sizes,
    units=UNITS,
    flags=flags,
    extras=extras,
    draw_parameters=True,
    plot="first",
)

if __name__ == "__main__":
    study.main()
