"""Gas turbine: Kalman filters and three tests on their innovations, beside the observers.

The plant, commands and sensor faults are those of gas-turbine. Two Kalman filters are each blind
to one input sensor, and six each read one output. A healthy innovation has zero mean, a known
variance and no colour, and each of the three has its own test and verdict. The plant is ours, not
the lecture's.
"""

import fdiblocks as fdi
from fdiblocks.cases.gas_turbine import changes, sensor_biases, swinging
from fdiblocks.cases.healthy import set_bands
from fdiblocks.plants.gas_turbine import UNITS, gas_turbine

T, ONSET, PERIOD, POLE = 90.0, 40.0, 1.0, 0.2

turbine = gas_turbine(max_step=0.2)
model = turbine.linearize().sample(PERIOD)
SIZES = sensor_biases(model, 0.03)

kalman = fdi.generalized_bank(model, method="kalman") + fdi.dedicated_bank(model, method="kalman")
observers = fdi.generalized_bank(model, POLE) + fdi.dedicated_bank(model, POLE)


def wire(bd, options):
    clock = bd.clock(PERIOD)
    commands = bd.TIME(name="time") >> bd.FORMULA(swinging(model.u0), name="commands")
    plant = bd.FAULTPLANT_S(clock, turbine, name="turbine")
    bd.connect(commands, plant.u)
    bd.connect(bd.FAULTS(turbine, name="faults"), plant.f)
    filters = bd.RESIDUAL_S(clock, kalman, name="Kalman bank")
    residuals = bd.RESIDUAL_S(clock, observers, name="observer bank")
    bd.connect(plant.u_meas, filters.u, residuals.u)
    bd.connect(plant.y, filters.y, residuals.y)

    # mean_time, between false alarms, holds for a linear plant. The linearisation error reaches
    # 0.9 deviations and troubles the mean test most, so that is asked for more.
    on = {"noise": kalman, "latch": True}
    tests = {
        "mean": bd.CUSUM_S(clock, drift=1, mean_time=1e7, **on, name="mean test"),
        "variance": bd.VARIANCECUSUM_S(clock, ratio=4, mean_time=1e6, **on, name="variance test"),
        "whiteness": bd.WHITENESS_S(clock, 30, lags=3, mean_time=1e6, **on, name="whiteness test"),
    }
    bd.connect(filters.r, *tests.values())
    limits = bd.THRESHOLD_S(clock, 1.0, groups=observers, persistence=2, latch=True, name="band")
    bd.connect(residuals.r, limits)

    signature = fdi.signature(kalman, model)  # the observers have the same
    for name, test in (tests | {"observers": limits}).items():
        bd.connect(test.alarm, bd.DECODER_S(clock, signature, partial=True, name=name))
    bd.compile()
    set_bands(bd, T, [limits], margin=0.1)


study = fdi.Study(wire, T, ONSET, SIZES, units=UNITS, changes=changes(gas_turbine, max_step=0.2))

if __name__ == "__main__":
    study.main()
