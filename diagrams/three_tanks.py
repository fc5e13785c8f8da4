"""Three tanks: the DTS200 under level control, with outflow coefficients known to 5 %.

Structural analysis says beforehand which of the three leaks, three clogs, three level sensors and
two pumps cannot be told apart, and gives the signature. An extended Kalman filter learns the
coefficients and detects. Eight more are each blind to one fault or group, and the quietest names
it. The flow falls from 100 to 60 % and recovers, and every run has other true coefficients.
"""

import fdiblocks as fdi
from fdiblocks.cases import three_tanks as case
from fdiblocks.plants.three_tanks import LEVELS, UNITS

T, ONSET = 800.0, 600.0  # the faults start at the least flow, where they show the least
DRIFT, MEAN_TIME = 0.25, 1e5  # in deviations; seconds between false alarms
# A clog differs from a sensor's bias only while the levels settle, so the verdict cannot wait.
NAMING = {"weight": 0.02, "window": 100, "margin": 2, "limit": 4, "deadline": 100}

rig = case.uncertain_rig(0.05)
SIZES = case.fault_sizes(rig, share=0.2, bias=2.0, onset=ONSET)

analysis = fdi.Structure.of(rig).diagnosability()
GROUP_OF = {fault: group for group in analysis.groups for fault in group}
blind_to = [fault for fault in rig.fault_names if GROUP_OF.get(fault, [fault])[0] == fault]
bank = fdi.generalized_bank(rig, method="ekf", faults=blind_to, dt=case.PERIOD)
# A filter that is blind to one fault sees those that can be told from it.
rows = [analysis.isolability[:, fault] for fault in blind_to]
signature = fdi.Table(rows, bank.names, rig.fault_names)


def wire(bd, options):
    for group in analysis.groups:
        print(f"By the equations, nothing tells these apart: {', '.join(group)}.")
    clock = bd.clock(case.PERIOD)
    tanks = case.wire_rig(bd, clock, rig)
    learner = bd.EKF_S(clock, rig, name="filter")
    sums = bd.CUSUM_S(
        clock, DRIFT, reset=True, latch=True, noise=1.0, mean_time=MEAN_TIME, name="sums"
    )
    blind = bd.RESIDUAL_S(clock, bank, name="blind filters")
    verdict = bd.SMALLESTRESIDUAL_S(clock, bank, signature, noise=1.0, **NAMING, name="verdict")
    bd.connect(tanks.u_meas, learner.u, blind.u)
    bd.connect(tanks.y, learner.y, blind.y)
    bd.connect(learner.white, sums)
    bd.connect(blind.white, verdict.r)
    bd.connect(sums.alarm, verdict.alarm)
    return {"Levels": (tanks.y, list(LEVELS))}


def flags(parser):
    parser.set_defaults(minimal="none")  # that search takes eight filters a long time


study = fdi.Study(
    wire,
    T,
    ONSET,
    SIZES,
    units=UNITS,
    expected=GROUP_OF,
    flags=flags,
    channels={"sums": list(LEVELS)},
    draw_parameters=True,
    plot="first",
)

if __name__ == "__main__":
    study.main()
