"""Small aircraft: four UIOs and ten observers name a faulty sensor, beside Kalman filters.

An autopilot flies a nonlinear aircraft through gusts. Each UIO is blind to the gusts and to one
input sensor. Each observer reads one output, too few to decouple anything. Their poles are tuned
for the smallest detectable fault. Both schemes need the mass to within 2 %; --robust adds one that
holds at 5 %. The plant is ours, not the lecture's.
"""

import fdiblocks as fdi
from fdiblocks.cases import aircraft as case
from fdiblocks.cases import aircraft_robust as robust
from fdiblocks.cases.healthy import LIMIT_SEED, healthy_records
from fdiblocks.plants.aircraft import UNITS, aircraft, autopilot, turbulence

T, ONSET, PERIOD = 16.0, 6.0, 0.1
PATIENCE = [50] * 4 + [20] * 10  # samples until the silence of a UIO, or of an observer, counts

plane, gusts = aircraft(), turbulence()
model = plane.linearize().sample(PERIOD)
SIZES = dict.fromkeys(model.fault_names, 0.035)  # 2 degrees, 2 degrees a second, or 3.5 %
SIZES |= {"elevator": 0.025, "aileron": 0.02, "rudder": 0.02}
SIZES |= {"airspeed": 2.5, "pitch": 0.045, "altitude": 9.0, "engine": 6.5}
# With the gusts unknown, one equation holds all that links these two, so they form a group.
TWINS = {"throttle": ["throttle", "engine"], "engine": ["throttle", "engine"]}


def wire_aircraft(bd, clock):
    commands = bd.TIME(name="time") >> bd.FORMULA(case.manoeuvres, name="commands")
    pilot = bd.FORMULA(autopilot(plane), name="autopilot")
    plant = bd.FAULTPLANT_S(clock, plane, name="aircraft")
    bd.connect(commands, pilot.command)
    bd.connect(plant.y, pilot.y)
    bd.connect(pilot, plant.u)
    bd.connect(bd.FAULTS(plane, name="faults"), plant.f)
    bd.connect(bd.FAULTPLANT_S(clock, gusts, name="gusts").y, plant.d)
    return plant


def wire(bd, options):
    # Long flights, so that the poles and limits meet the commands in every combination.
    flights = healthy_records(wire_aircraft, PERIOD, T=120, runs=60, seed=LIMIT_SEED)
    tuning = case.tune_poles(model, SIZES, flights, options.deviations)
    print(tuning)
    banks = {
        "observers": case.observers(model, tuning[:, "pole"]),
        "kalman": case.kalman_filters(model, gusts),
    }
    if options.robust:
        banks["robust"] = robust.learning_filters(plane, gusts, PERIOD)
    signature, maybe = case.signature(model)

    clock = bd.clock(PERIOD)
    plant = wire_aircraft(bd, clock)
    for name, bank in banks.items():
        window = robust.WINDOW if name == "robust" else 1
        limits = case.fit_test(bank, flights, options.deviations, window)
        residuals = bd.RESIDUAL_S(clock, bank, name=f"{name} bank")
        test = bd.CHISQUARE_S(clock, window, **limits, latch=True, name=f"{name} test")
        decoder = bd.DECODER_S(clock, signature, maybe=maybe, patience=PATIENCE, name=name)
        bd.connect(plant.u_meas, residuals.u)
        bd.connect(plant.y, residuals.y)
        r = residuals.r
        if name == "robust":
            r = bd.FORMULA(robust.after_start, name="after start")
            bd.connect(bd.TIME(), r.t)
            bd.connect(residuals.r, r.r)
        bd.connect(r, test)
        bd.connect(test.alarm, decoder)
    return {"Gusts in m/s": (bd["gusts"].y, ["north", "east", "down"])}


def flags(parser):
    about = "in the limits of the UIOs and of the observers (default: 6 9; the lecture has 4 9)"
    parser.add_argument("--deviations", type=float, nargs=2, default=(6, 9), help=about)
    about = "add Kalman filters that learn the mass and the engine torque"
    parser.add_argument("--robust", action="store_true", help=about)


study = fdi.Study(
    wire,
    T,
    ONSET,
    SIZES,
    units=UNITS,
    expected=TWINS,
    flags=flags,
    extras=case.compare_schemes(model),
    changes=case.CHANGES,
)

if __name__ == "__main__":
    study.main()
