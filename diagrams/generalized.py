"""The generalized observer scheme: the UIO that stays quiet names the faulty input sensor.

UIO i is fed by all the outputs and by every input but input i, to which it is blind. A fault on
that input's sensor moves every residual but number i. Two faults at once move them all, so this
scheme names one fault at a time, and calls a pair unknown.
"""

import control as ct
import numpy as np

import fdiblocks as fdi

A = [[0.8, 0.1, 0], [0, 0.6, 0.2], [0.1, 0, 0.4]]
B = [[1, 0, 0.3], [0, 1, 0], [0.5, 0.5, 1]]
INPUTS, OUTPUTS = ["u1", "u2", "u3"], ["y1", "y2", "y3"]
POLES = [0.3, 0.4, 0.5]


def plant_model(gain=1.0):
    system = ct.ss(A, gain * np.array(B), np.eye(3), 0, dt=0.1, inputs=INPUTS, outputs=OUTPUTS)
    faults = map(fdi.InputSensorFault, INPUTS)
    return fdi.FaultModel(system, faults, sensor_noise=0.01**2, input_noise=0.01**2)


model = plant_model()


def wire(bd, options):
    clock = bd.clock(model.dt)
    commands = bd.TIME() >> bd.FORMULA(lambda t: np.sin(t * [1.3, 0.7, 2.1]), name="commands")
    plant = bd.FAULTPLANT_S(clock, model, name="plant")
    bd.connect(commands, plant.u)
    bd.connect(bd.FAULTS(model, name="faults"), plant.f)

    residuals, observers = bd.MUX(len(INPUTS), name="residuals"), {}
    for i, name in enumerate(INPUTS):
        observer = bd.UIO_S(clock, model, POLES, decouple=name, name=f"UIO {i + 1}")
        bd.connect(plant.u_meas, observer.u)  # its gain on input i is zero
        bd.connect(plant.y, observer.y)
        bd.connect(observer.r, residuals[i])
        observers[observer.name] = observer.generator

    bank = fdi.Bank(observers.values(), list(observers))
    alarms = bd.THRESHOLD_S(
        clock, false_alarm=1e-6, noise=bank, groups=bank, latch=True, name="thresholds"
    )
    decoder = bd.DECODER_S(clock, fdi.signature(bank, model), name="decoder")
    bd.connect(residuals, alarms)
    bd.connect(alarms.alarm, decoder)


stronger = fdi.Change("plant", "model", lambda percent: plant_model(1 + percent / 100), 20, "%")
study = fdi.Study(
    wire, T=10, onset=5, faults=dict.fromkeys(INPUTS, 0.1), changes={"plant's gain": stronger}
)

if __name__ == "__main__":
    study.main()
