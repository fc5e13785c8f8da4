"""The dedicated observer scheme: an observer for each output names every faulty sensor.

Observer i is fed by all the inputs and by output i alone, so a fault on sensor i moves residual i
and no other. The signature is the identity, and sensors that fail at once are all named.
"""

import control as ct
import numpy as np

import fdiblocks as fdi

A = [[0.8, 0.1, 0], [0, 0.6, 0.2], [0.1, 0, 0.4]]
B = [[1, 0], [0, 1], [0.5, 0.5]]
INPUTS, OUTPUTS = ["u1", "u2"], ["y1", "y2", "y3"]
POLES = [0.4, 0.6, 0.7]


def plant_model(gain=1.0):
    system = ct.ss(A, gain * np.array(B), np.eye(3), 0, dt=0.1, inputs=INPUTS, outputs=OUTPUTS)
    return fdi.FaultModel(system, map(fdi.SensorFault, OUTPUTS), sensor_noise=0.01**2)


model = plant_model()


def wire(bd, options):
    clock = bd.clock(model.dt)
    commands = bd.TIME() >> bd.FORMULA(lambda t: np.sin(t * [1.3, 0.7]), name="commands")
    plant = bd.FAULTPLANT_S(clock, model, name="plant")
    bd.connect(commands, plant.u)
    bd.connect(bd.FAULTS(model, name="faults"), plant.f)

    residuals, observers = bd.MUX(len(OUTPUTS), name="residuals"), {}
    for i, output in enumerate(OUTPUTS):
        observer = bd.LUENBERGER_S(clock, model, POLES, outputs=output, name=f"observer {i + 1}")
        bd.connect(plant.u_meas, observer.u)
        bd.connect(plant.y, observer.y)  # of which it reads only `output`
        bd.connect(observer.r, residuals[i])
        observers[observer.name] = observer.generator

    bank = fdi.Bank(observers.values(), list(observers))
    alarms = bd.THRESHOLD_S(
        clock, false_alarm=1e-6, noise=bank, groups=bank, latch=True, name="thresholds"
    )
    decoder = bd.DECODER_S(clock, fdi.signature(bank, model), max_faults=3, name="decoder")
    bd.connect(residuals, alarms)
    bd.connect(alarms.alarm, decoder)


stronger = fdi.Change("plant", "model", lambda percent: plant_model(1 + percent / 100), 20, "%")
study = fdi.Study(
    wire,
    T=10,
    onset=5,
    faults=dict.fromkeys(OUTPUTS, 0.2),
    together=[("y1", "y3"), OUTPUTS],
    changes={"plant's gain": stronger},
)

if __name__ == "__main__":
    study.main()
