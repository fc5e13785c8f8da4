"""Gas turbine: an observer for each output names a slowly growing fault, beside Kalman filters.

Compressor fouling, thermocouple drift and a loss of turbine efficiency grow by 5 % an hour, and the
fuel actuator's lag by 2 ms a second. A fault's size is what it has reached when the run ends, 12
minutes on. The limits are the healthy range plus 10 %. The plant is ours, not the lecture's.
"""

import fdiblocks as fdi
from fdiblocks.cases import gas_turbine_incipient as case
from fdiblocks.cases.gas_turbine import changes, swinging
from fdiblocks.cases.healthy import set_ceilings
from fdiblocks.plants.gas_turbine import UNITS, incipient_gas_turbine

T, ONSET, PERIOD, WINDOW = 735.0, 15.0, 1.0, 46  # the window is two cycles of the fuel
SIZES = {"fouling": 0.01, "thermocouple": 0.01, "efficiency": 0.01, "fuel_lag": 1.44}

turbine = incipient_gas_turbine(max_step=0.2)
linear = case.monitor_model(turbine)
model = linear.sample(PERIOD)

# An alarm must come where a fault moves an output by 2.5 noise deviations, and may from 0.25.
FMEA = case.sensitivity(linear, SIZES, PERIOD)
SIGNATURE = fdi.Table(FMEA.values > 2.5, FMEA.rows, FMEA.columns)
MAYBE = (FMEA.values > 0.25) & ~SIGNATURE.values
# Samples until silence counts. Only p_comp tells the lag from lost efficiency, and it comes late.
PATIENCE = [270 if output == "p_comp" else 120 for output in model.output_names]


def ramp(fault, size):
    return fdi.Ramp(ONSET, size / (T - ONSET))


def wire(bd, options):
    clock = bd.clock(PERIOD)
    commands = bd.TIME(name="time") >> bd.FORMULA(swinging(model.u0), name="commands")
    plant = bd.FAULTPLANT_S(clock, turbine, name="turbine")
    sizes = bd.FAULTESTIMATOR_S(clock, model, case.DRIFTS, 15, decouple="fuel_lag", name="sizes")
    bd.connect(commands, plant.u)
    bd.connect(bd.FAULTS(turbine, name="faults"), plant.f)
    bd.connect(plant.u_meas, sizes.u)
    bd.connect(plant.y, sizes.y)

    banks = {
        "observers": fdi.dedicated_bank(model, options.pole),
        "kalman": fdi.dedicated_bank(model, method="kalman"),
    }
    for name, bank in banks.items():
        residuals = bd.RESIDUAL_S(clock, bank, name=f"{name} bank")
        # The lag's residual swings about zero, so a mean would miss it and an RMS does not.
        test = bd.RMS_S(clock, WINDOW, noise=bank, limit=1, latch=True, name=f"{name} RMS")
        decoder = bd.DECODER_S(clock, SIGNATURE, maybe=MAYBE, patience=PATIENCE, name=name)
        bd.connect(plant.u_meas, residuals.u)
        bd.connect(plant.y, residuals.y)
        bd.connect(residuals.r, test)
        bd.connect(test.alarm, decoder)
    bd.compile()
    set_ceilings(bd, T, [bd["observers RMS"], bd["kalman RMS"]], margin=0.1)


def extras(run):
    yield "Sensitivity (FMEA): RMS change in noise deviations", FMEA
    yield "True and estimated faults, in one run", case.plot_estimates(run)


def flags(parser):
    about = "of every observer (default: 0.3; the lecture takes 0.4 for the lag)"
    parser.add_argument("--pole", type=float, default=0.3, help=about)


CHANGES = changes(incipient_gas_turbine, max_step=0.2)
NOISE = {"thermocouple": model.R[4, 4] ** 0.5 / model.y0[4]}  # the others are in the FMEA table
study = fdi.Study(
    wire,
    T,
    ONSET,
    SIZES,
    profile=ramp,
    units=UNITS,
    flags=flags,
    extras=extras,
    changes=CHANGES,
    deviations=NOISE,
)

if __name__ == "__main__":
    study.main()
