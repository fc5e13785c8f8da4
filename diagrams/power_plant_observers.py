"""Power plant: an observer for each output names a sensor that is off by 10 % of its mean.

The lecture's plain scheme. A third-order sub-model of each output is identified from healthy
records, its observer has poles from 0 to 0.2, and its band is the healthy range plus 10 %. The
record's zero is unknown, so we take each output's range to be half of its mean; a table shows
other readings. The model is ours, not the lecture's.
"""

from functools import partial

import numpy as np

import fdiblocks as fdi
from fdiblocks.cases import power_plant as case
from fdiblocks.cases.healthy import TRAINING_SEED, healthy_records, set_bands
from fdiblocks.plants.power_plant import PERIOD, UNITS, power_plant

T, ONSET, POLES = 200 * PERIOD, 40 * PERIOD, [0, 0.1, 0.2]
SIZES = case.tenths_of_the_mean()["the range is half the mean"]

stored = power_plant()
NAMES = {"inputs": stored.input_names, "outputs": stored.output_names}


def wire(bd, options):
    clock = bd.clock(PERIOD)
    if options.data:
        log = case.read_record(options)
        source, records = case.wire_record(stored, bd, log), (log.u, log.y)
    else:
        source = case.wire_simulation(stored, bd, clock)
        simulated = partial(case.wire_simulation, stored)
        records = healthy_records(simulated, PERIOD, T, runs=5, seed=TRAINING_SEED)
    faults = list(map(fdi.SensorFault, stored.output_names))
    model = fdi.identify(
        *records, PERIOD, method="arx", order=3, per_output=True, faults=faults, **NAMES
    )
    bank = fdi.dedicated_bank(model, np.tile(POLES, 3))

    x0 = case.first_state(model, log) if options.data else None
    residuals = bd.RESIDUAL_S(clock, bank, x0, name="bank")
    # Such fast observers soon follow a biased sensor, so one sample must count, and latch.
    alarms = bd.THRESHOLD_S(clock, 1.0, groups=bank, latch=True, name="bands")
    decoder = bd.DECODER_S(clock, fdi.signature(bank, model), max_faults=3, name="decoder")
    bd.connect(source.u_meas, residuals.u)
    bd.connect(source.y, residuals.y)
    bd.connect(residuals.r, alarms)
    bd.connect(alarms.alarm, decoder)
    bd.compile()
    set_bands(bd, T, [alarms], margin=0.1)


def flags(parser):
    parser.add_argument("--data", metavar="FILE", help="powerplant.dat of the DaISy database")


study = fdi.Study(
    wire, T, ONSET, SIZES, units=UNITS, flags=flags, extras=case.other_zeros, changes=case.CHANGES
)

if __name__ == "__main__":
    study.main()
