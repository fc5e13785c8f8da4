"""Gas turbine: the lectures' whole route, from noisy records to a named and sized fault.

A second-order model of each output, and the noise of all eight sensors, are identified from
records whose inputs are noisy too. The UIOs, observers and Kalman filters know only those models.
Two networks size an input sensor's bias from the six observers' residuals alone. The plant is ours,
not the lecture's.
"""

from functools import partial

import fdiblocks as fdi
from fdiblocks.cases import gas_turbine_identified as case
from fdiblocks.cases.gas_turbine import changes, sensor_biases
from fdiblocks.cases.healthy import TRAINING_SEED, healthy_records, set_bands
from fdiblocks.cases.sizing import TRAINED, sizing_networks
from fdiblocks.plants.gas_turbine import UNITS, gas_turbine

T, ONSET, PERIOD, POLE = 90.0, 40.0, case.PERIOD, 0.2

turbine = gas_turbine(max_step=0.2)
wire_turbine = partial(case.wire_turbine, turbine, 0)
SIZES = sensor_biases(turbine.linearize(), 0.03)


def wire(bd, options):
    model = case.identified(turbine, case.experiment(turbine))
    observers = fdi.dedicated_bank(model, POLE)
    banks = {
        "observers": fdi.generalized_bank(model, POLE) + observers,
        "kalman": fdi.generalized_bank(model, method="kalman")
        + fdi.dedicated_bank(model, method="kalman"),
    }

    clock = bd.clock(PERIOD)
    plant = wire_turbine(bd, clock)
    tests = {
        "observers": bd.THRESHOLD_S(
            clock, 1.0, groups=banks["observers"], persistence=2, latch=True, name="bands"
        ),
        # This limit follows from the identified noise alone.
        "kalman": bd.CUSUM_S(
            clock, drift=1, mean_time=1e7, noise=banks["kalman"], latch=True, name="mean test"
        ),
    }
    for name, bank in banks.items():
        residuals = bd.RESIDUAL_S(clock, bank, case.at_rest(model, turbine.u0), name=f"{name} bank")
        decoder = bd.DECODER_S(clock, fdi.signature(bank, model), partial=True, name=name)
        bd.connect(plant.u_meas, residuals.u)
        bd.connect(plant.y, residuals.y)
        bd.connect(residuals.r, tests[name])
        bd.connect(tests[name].alarm, decoder)

    records = healthy_records(wire_turbine, PERIOD, T, 2 * len(TRAINED), TRAINING_SEED + 2)
    six = bd["observers bank"].r >> bd.INDEX(slice(-6, None), name="r3 to r8")
    true, plotted = bd["faults"] >> bd.INDEX([0, 1], name="true bias"), {}
    for name, network in sizing_networks(case.settled(observers), records, model.u0).items():
        plotted[name] = true, six >> bd.NETWORK(network, name=name), model.input_names
    bd.compile()
    set_bands(bd, T, [tests["observers"]], margin=0.1)
    return plotted


CHANGES = changes(gas_turbine, max_step=0.2)
study = fdi.Study(wire, T, ONSET, SIZES, units=UNITS, extras=case.tables, changes=CHANGES)

if __name__ == "__main__":
    study.main()
