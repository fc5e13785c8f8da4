"""Power plant: observers and Kalman filters name a faulty sensor, or the group that holds it.

The plant is Pont-sur-Sambre, 120 MW, with five inputs and three outputs. With --data, a model is
identified from its real record, which is then replayed with a bias added to one sensor. Without,
a model that we identified from that record is simulated. It is not the lecture's model. Each
member of a bank is blind to one sensor. The limits are the healthy range in simulation plus 10 %.
"""

from functools import partial

import fdiblocks as fdi
from fdiblocks.cases import power_plant as case
from fdiblocks.cases.healthy import healthy_residuals
from fdiblocks.plants.power_plant import PERIOD, UNITS

T, ONSET, POLE, FORGETTING = 200 * PERIOD, 40 * PERIOD, 0.2, 0.985
# In % of each signal's range. With three noisy outputs, most such biases name only a group.
SIZES = case.counts(gas=5, valves=4.5, spray=10, dampers=13, air=6.5)
SIZES |= case.counts(pressure=5, t_main=7, t_reheat=5)


def wire(bd, options):
    model, log = case.model_and_record(options)
    banks = {
        "observers": case.observers(model, POLE),
        "kalman": fdi.generalized_bank(model, method="kalman", faults=model.fault_names),
    }

    clock = bd.clock(PERIOD)
    if log is None:
        source, x0 = case.wire_simulation(model, bd, clock), None
    else:
        source, x0 = case.wire_record(model, bd, log), case.first_state(model, log)
    for name, bank in banks.items():
        residuals = bd.RESIDUAL_S(clock, bank, x0, name=f"{name} bank")
        # A bias is small beside one sample's noise, so the residuals are summed, with forgetting.
        total = bd.SUM("++", name=f"{name} sum")
        past = total >> bd.ZOH(clock, x0=[0.0] * sum(bank.sizes), name=f"{name} delay")
        healthy = healthy_residuals(partial(case.wire_simulation, model), bank, T, runs=1000)
        limits = case.fit_test(bank, healthy, FORGETTING, margin=0.1)
        test = bd.CHISQUARE_S(clock, **limits, latch=True, name=f"{name} test")
        # With partial=True a silent alarm clears no fault, so a small bias names a group.
        decoder = bd.DECODER_S(clock, fdi.signature(bank, model), partial=True, name=name)
        bd.connect(source.u_meas, residuals.u)
        bd.connect(source.y, residuals.y)
        bd.connect(residuals.r, total[0])
        bd.connect(past >> bd.GAIN(FORGETTING, name=f"{name} forgetting"), total[1])
        bd.connect(total, test)
        bd.connect(test.alarm, decoder)


study = fdi.Study(
    wire,
    T,
    ONSET,
    SIZES,
    units=UNITS,
    expected=case.GROUP_OF,
    flags=case.flags,
    extras=case.tables,
    changes=case.CHANGES,
)

if __name__ == "__main__":
    study.main()
