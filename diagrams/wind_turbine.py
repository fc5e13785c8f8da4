"""Wind turbine: the 4.8 MW benchmark of Odgaard, Stoustrup and Kinnaert.

Kalman filters check each pitch sensor and the converter against a model, doubled sensors are
compared, and a test looks for stuck readings. None of them needs the wind. A run covers the first
six seconds of each fault, started abruptly; a study adds the benchmark's whole 4,400 s. The wind
and the rotor's torque table are stand-ins, so delays do not strictly compare with published ones.
"""

import fdiblocks as fdi
from fdiblocks.cases import wind_turbine as case
from fdiblocks.cases import wind_turbine_benchmark as benchmark
from fdiblocks.plants.wind_turbine import SCHEDULE, UNITS, VARIANCES
from fdiblocks.plants.wind_turbine_control import PERIOD

T, ONSET = 7.0, 1.0
MEAN_TIME = 1e6  # seconds between false alarms

SIZES = {name: fault.size for name, fault in SCHEDULE.items() if name != "drive_train"}


def wire_diagnosis(bd, clock, turbine):
    models = {name: case.actuator_model(turbine.model, name) for name in case.MODELLED}
    bank = fdi.Bank([fdi.kalman(models[name], outputs=name) for name in models], list(models))
    filters = bd.RESIDUAL_S(clock, bank, name="actuator models")
    twins = bd.FORMULA(case.compare, name="comparisons")
    residuals = bd.MUX(2, name="residuals")
    bd.connect(turbine.u_meas, filters.u)
    bd.connect(filters.r, residuals[0])
    bd.connect(twins, residuals[1])

    # The weakest fault, on the rotor's speed, shifts its residual by 0.7 deviations.
    noise = [VARIANCES[name] for name in models] + [1] * len(case.COMPARISONS)
    sums = bd.CUSUM_S(clock, 0.35, reset=True, noise=noise, mean_time=MEAN_TIME, name="sums")
    doubled = bd.FORMULA(lambda y: y[..., :10], name="doubled sensors")
    stuck = bd.STUCK_S(clock, samples=3, name="stuck")
    alarms = bd.MUX(2, name="alarms")
    bd.connect(turbine.y, filters.y, twins, doubled)
    bd.connect(residuals, sums)
    bd.connect(doubled, stuck)
    bd.connect(sums.alarm, alarms[0])
    bd.connect(stuck.alarm, alarms[1])

    latch = bd.LATCH_S(clock, release=200, name="latch")
    # With no patience, a column that fits exactly wins over those that still await an alarm.
    signature, maybe = case.signature()
    verdict = bd.DECODER_S(clock, signature, maybe=maybe, patience=0, max_faults=2, name="verdict")
    bd.connect(alarms, latch)
    bd.connect(latch, verdict)
    return verdict


def wire(bd, options):
    clock = bd.clock(PERIOD)
    wire_diagnosis(bd, clock, case.wire_turbine(bd, clock, lambda t: options.wind))


def flags(parser):
    add = parser.add_argument
    add("--wind", type=float, default=18.0, help="the mean in m/s in short runs (default: 18)")
    add("--winds", type=int, default=20, help="a study's runs of 4,400 s, or 0 (default: 20)")
    parser.set_defaults(minimal="none")  # a sensor is stuck or it is not


def whole_runs(bd, options):
    if options.winds > 0 and options.fault == "all":
        print("\nThe whole runs take about ten minutes; --winds 0 leaves them out.", flush=True)
        found = benchmark.whole_runs(wire_diagnosis, options.winds, options.seed)
        yield from benchmark.tables(*found)


study = fdi.Study(
    wire,
    T,
    ONSET,
    SIZES,
    units=UNITS,
    expected=benchmark.EXPECTED,
    flags=flags,
    channels={"sums": case.RESIDUALS, "stuck": case.DOUBLED},
    study_extras=whole_runs,
    plot="first",
)

if __name__ == "__main__":
    study.main()
