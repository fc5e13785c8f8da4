"""Satellite: five observers name a faulty thruster, and the other three take over.

A rigid satellite slews during a burn. Observer 0 estimates the disturbance torque and detects.
UIO i is blind to thruster i, six more observers are blind to a gyro each, and the smallest residual
names the fault. The verdict changes the thruster allocation, and is withdrawn after a minute
without an alarm. The plant is ours, not the lecture's.
"""

from functools import partial

import numpy as np

import fdiblocks as fdi
from fdiblocks.cases import satellite as case
from fdiblocks.plants.satellite import UNITS, monitor_model, satellite
from fdiblocks.plants.satellite_control import AttitudeControl

T, ONSET, PERIOD = 80.0, 40.0, 1.0
SIZES = case.fault_sizes(weak=0.05, opened=0.7, closed=1.0, gyro=5e-5)
TORQUE_LIMIT = 0.04  # N m, five times the largest disturbance

craft = satellite()
model, control = monitor_model(craft, corrected=True), AttitudeControl(craft)


def wire(bd, options):
    clock, continuous = bd.clock(PERIOD), options.time == "continuous"
    if continuous:
        design, KALMAN, RESIDUAL = model, bd.KALMAN, bd.RESIDUAL
    else:
        design = model.sample(PERIOD)
        KALMAN, RESIDUAL = partial(bd.KALMAN_S, clock), partial(bd.RESIDUAL_S, clock)
    bank = case.observers(design)

    # The satellite in closed loop.
    time = bd.TIME(name="time")
    torque = time >> bd.FORMULA(case.disturbance, name="disturbance")
    law = bd.FORMULA(control.torque, name="control")
    valves = allocation = bd.FORMULA(control.allocate, name="allocation")
    if options.time == "hybrid":
        valves = allocation >> bd.HOLD_S(clock, initial=craft.u0, name="hold")
    if options.time == "discrete":
        plant = bd.FAULTPLANT_S(clock, craft, name="satellite")
    else:
        plant = bd.FAULTPLANT(craft, noise_clock=clock, name="satellite")
    bd.connect(time >> bd.FORMULA(control.guidance, name="guidance"), law.reference)
    bd.connect(plant.y, law.y)
    bd.connect(law, allocation.torque)
    bd.connect(valves, plant.u)
    bd.connect(bd.FAULTS(craft, name="faults"), plant.f)
    bd.connect(torque, plant.d)

    # The observers are linear. What their model lacks reaches them as further known inputs.
    error = case.MODELERROR_S(clock, craft, continuous, bd=bd, name="model error")
    inputs = bd.MUX(2, name="known inputs")
    bd.connect(valves, error.valves, inputs[0])
    if continuous:
        bd.connect(valves >> bd.INTEGRATOR(np.zeros(4), name="integral"), error.integral)
    bd.connect(plant.y, error.y)
    bd.connect(error.correction, inputs[1])
    observers = [KALMAN(design, name="observer 0")]
    observers += [RESIDUAL(bank[i], name=f"UIO blind to thruster {i}") for i in (1, 2, 3, 4)]
    observers += [RESIDUAL(bank[5:], name="gyro observers")]
    residuals = bd.MUX(len(observers), name="residuals")
    for i, observer in enumerate(observers):
        bd.connect(inputs, observer.u)
        bd.connect(plant.y, observer.y)
        bd.connect(observer.r, residuals[i])
    bd.connect(observers[0].xhat, law.xhat)  # the control cancels the estimated disturbance

    # Observer 0 detects. A fault soon fades from its residual, but a large one stays in the torque.
    detector = bd.GLR_S(clock, 10, false_alarm=1e-7, noise=np.eye(9), groups=[9], name="detector")
    excess = bd.THRESHOLD(TORQUE_LIMIT, groups=[3], name="torque limit")
    alarm = bd.FORMULA(case.alarm, name="either")
    bd.connect(observers[0].r, detector)
    bd.connect(error.torque, excess)
    bd.connect(bd.TIME(), alarm.t)
    bd.connect(detector.alarm, alarm.residual)
    bd.connect(excess.alarm, alarm.torque)

    # The smallest residual isolates. Its verdict reaches the allocation a sample later.
    signature = fdi.signature(bank, design, latched=True)
    verdict = bd.SMALLESTRESIDUAL_S(
        clock, bank, signature, margin=1.7, weight=0.15, hold=60, name="smallest"
    )
    delay = bd.ZOH(clock, x0=np.zeros(len(model.faults)), name="delay")
    bd.connect(residuals, verdict.r)
    bd.connect(alarm, verdict.alarm)
    bd.connect(verdict.suspects, delay)
    bd.connect(delay >> bd.GAIN(1.0, name="reconfigure"), allocation.suspects)
    bd.compile()
    case.set_noise(bd, [detector, verdict], max_step=PERIOD, T=150)
    case.depart_from_nominal(bd, options)
    return {"Disturbance": (torque, error.torque, ["torque_x", "torque_y", "torque_z"])}


study = fdi.Study(
    wire,
    T,
    ONSET,
    SIZES,
    units=UNITS,
    expected=case.THRUSTER_OF,
    time_bases=("discrete", "continuous", "hybrid"),
    flags=case.flags,
    extras=case.pointing_in_slew,
    channels={"torque limit": ["torque_x", "torque_y", "torque_z"]},
    changes=case.CHANGES,
    deviations={f"weak{i}": 0.004 for i in "1234"},  # the thrust's noise, at half throttle
    max_step=PERIOD,
)

if __name__ == "__main__":
    study.main()
