"""Gas turbine: two UIOs and six observers name a faulty sensor.

A nonlinear single-shaft turbine follows moving commands, and all eight of its sensors are noisy.
Each UIO is blind to one input sensor, and each observer reads one output. They know only the
linearised model. The limits are the healthy range plus 10 %. The plant is ours, not the lecture's.
"""

import numpy as np

import fdiblocks as fdi
from fdiblocks.cases.gas_turbine import changes, sensor_biases, swinging
from fdiblocks.cases.healthy import set_bands
from fdiblocks.plants.gas_turbine import UNITS, gas_turbine

T, ONSET, PERIOD, POLE, STEP = 90.0, 40.0, 1.0, 0.2, 0.2

turbine = gas_turbine(max_step=STEP)
model = turbine.linearize()
SIZES = sensor_biases(model, 0.03)


def design_bank(continuous):
    if not continuous:
        sampled = model.sample(PERIOD)
        return fdi.generalized_bank(sampled, POLE) + fdi.dedicated_bank(sampled, POLE)
    # Fuel reaches every sensor through two lags, so rank(CE) = 0 and no continuous UIO exists.
    # Unknown-input Kalman filters take their place.
    observers = fdi.dedicated_bank(model, np.log(POLE) / PERIOD)
    return fdi.generalized_bank(model, method="kalman") + observers


def wire(bd, options):
    clock, continuous = bd.clock(PERIOD), options.time == "continuous"
    bank = design_bank(continuous)

    commands = bd.TIME(name="time") >> bd.FORMULA(swinging(model.u0), name="commands")
    if options.time == "hybrid":
        commands = commands >> bd.HOLD_S(clock, initial=model.u0, name="hold")
    faults = bd.FAULTS(turbine, name="faults")
    if options.time == "discrete":
        plant = bd.FAULTPLANT_S(clock, turbine, name="turbine")
    else:
        plant = bd.FAULTPLANT(turbine, noise_clock=clock, name="turbine")
    if continuous:
        residuals = bd.RESIDUAL(bank, name="bank")
    else:
        residuals = bd.RESIDUAL_S(clock, bank, name="bank")
    alarms = bd.THRESHOLD_S(clock, 1.0, groups=bank, persistence=2, latch=True, name="thresholds")
    # With partial=True a silent alarm clears no fault, so a slow residual misleads nobody.
    decoder = bd.DECODER_S(clock, fdi.signature(bank, bank.model), partial=True, name="decoder")

    bd.connect(commands, plant.u)
    bd.connect(faults, plant.f)
    bd.connect(plant.u_meas, residuals.u)
    bd.connect(plant.y, residuals.y)
    bd.connect(residuals.r, alarms)
    bd.connect(alarms.alarm, decoder)
    bd.compile()
    set_bands(bd, T, [alarms], margin=0.1, max_step=STEP)


TIME_BASES = ("discrete", "continuous", "hybrid")
CHANGES = changes(gas_turbine, max_step=STEP)
study = fdi.Study(
    wire, T, ONSET, SIZES, units=UNITS, time_bases=TIME_BASES, max_step=STEP, changes=CHANGES
)

if __name__ == "__main__":
    study.main()
