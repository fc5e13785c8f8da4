"""Gas turbine: fuzzy models name a faulty sensor, and two networks size it.

The nonlinear turbine sweeps between half and full load. A Takagi-Sugeno model of each output,
learnt from healthy runs, stands beside an observer that knows only the model linearised at mid
load. The limits are the healthy range plus 10 %. A perceptron and a radial-basis network estimate
the bias of the input sensors from the fuzzy residuals. The plant is ours, not the lecture's.
"""

import numpy as np

import fdiblocks as fdi
from fdiblocks.cases.gas_turbine import changes, sensor_biases
from fdiblocks.cases.gas_turbine_learned import scores, train_networks
from fdiblocks.cases.healthy import TRAINING_SEED, healthy_records, set_bands
from fdiblocks.plants.gas_turbine import UNITS, gas_turbine

T, ONSET, PERIOD, POLE, SWEEP = 120.0, 40.0, 1.0, 0.2, 80.0
LOW, HIGH = np.array([np.radians(59), 1.62]), np.array([np.radians(82), 2.5])  # vanes and fuel

turbine = gas_turbine(u0=(LOW + HIGH) / 2, max_step=0.2)
model = turbine.linearize().sample(PERIOD)
bank = fdi.dedicated_bank(model, POLE)
SIZES = sensor_biases(model, 0.03)
# Either input reaches every output, but only the vanes must move the air, and fuel the power.
WEAK = ["from t_comp", "from p_exh", "from t_exh"]
MAYBE = {"igv": [*WEAK, "from power"], "fuel": [*WEAK, "from air"]}


def wire_turbine(bd, clock):
    """Vanes and fuel follow the load, and each is shaken by 1 % so that a model can part them."""
    load = bd.WAVEFORM("sine", freq=1 / SWEEP, name="load")
    schedule = bd.FORMULA(lambda load: model.u0 + load * (HIGH - LOW) / 2, name="schedule")
    dither = bd.INJECT_S(clock, "noise", 0.01 * model.u0, name="dither")
    plant = bd.FAULTPLANT_S(clock, turbine, name="turbine")
    bd.connect(load >> schedule >> dither, plant.u)
    bd.connect(bd.FAULTS(turbine, name="faults"), plant.f)
    return plant


def wire(bd, options):
    records = healthy_records(wire_turbine, PERIOD, T, runs=40, seed=TRAINING_SEED)
    models = fdi.takagi_sugeno(*records, clusters=options.clusters, order=2)

    clock = bd.clock(PERIOD)
    plant = wire_turbine(bd, clock)
    fuzzy = bd.FUZZY_S(clock, models, name="fuzzy models")
    observers = bd.RESIDUAL_S(clock, bank, name="observer bank")
    bd.connect(plant.u_meas, fuzzy.u, observers.u)
    bd.connect(plant.y, fuzzy.y, observers.y)
    for name, r in (("fuzzy", fuzzy.r), ("observers", observers.r)):
        test = bd.THRESHOLD_S(clock, 1, groups=bank, persistence=2, latch=True, name=f"{name} test")
        decoder = bd.DECODER_S(clock, fdi.signature(bank, model), maybe=MAYBE, name=name)
        bd.connect(r, test)
        bd.connect(test.alarm, decoder)

    # The measured inputs tell the networks the load, on which a bias's pattern depends.
    pattern = bd.MUX(2, name="pattern")
    bd.connect(fuzzy.r, pattern[0])
    bd.connect(plant.u_meas, pattern[1])
    true, plotted = bd["faults"] >> bd.INDEX([0, 1], name="true bias"), {}
    for name, network in train_networks(models, records, model.u0).items():
        plotted[name] = true, pattern >> bd.NETWORK(network, name=name), model.input_names
    bd.compile()
    set_bands(bd, T, [bd["fuzzy test"], bd["observers test"]], margin=0.1)
    return plotted


def flags(parser):
    parser.add_argument("--clusters", type=int, default=3, help="1 is a linear model (default: 3)")


CHANGES = changes(gas_turbine, u0=model.u0, max_step=0.2)
study = fdi.Study(wire, T, ONSET, SIZES, units=UNITS, flags=flags, extras=scores, changes=CHANGES)

if __name__ == "__main__":
    study.main()
