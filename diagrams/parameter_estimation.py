"""Parameter estimation: recursive least squares tells a leak from a sensor that reads low.

A tank follows level+ = a level + b pump. A leak lowers a, and a wrong gain of the sensor changes
the b that its readings show. Both faults multiply a signal, so an observer's residual would swing
with the pump. The change of the estimated parameters settles, and says which fault it is and how
large. The pump must keep moving, or the parameters cannot be told apart.
"""

import control as ct
import numpy as np

import fdiblocks as fdi
from fdiblocks.cases.healthy import TRAINING_SEED, healthy_records, set_bands

T, ONSET = 400.0, 150.0
PARAMETERS = ["a", "b"]

system = ct.ss(0.8, 0.2, 1, 0, dt=1, inputs="pump", outputs="level")
faults = [fdi.ParameterFault("leak", dA=[[-1]]), fdi.SensorGainFault("level", "gain")]
model = fdi.FaultModel(system, faults, sensor_noise=0.01**2)


def wire_tank(bd, clock):
    plant = bd.FAULTPLANT_S(clock, model, name="tank")
    bd.connect(bd.WAVEFORM("square", freq=1 / 21, min=0, max=2, name="command"), plant.u)
    bd.connect(bd.FAULTS(model, name="faults"), plant.f)
    return plant


def wire(bd, options):
    u, y = healthy_records(wire_tank, model.dt, T, runs=5, seed=TRAINING_SEED)
    tracker = fdi.recursive_least_squares(u, y, order=1, forgetting=0.97)

    clock = bd.clock(model.dt)
    plant = wire_tank(bd, clock)
    estimator = bd.RLS_S(clock, tracker, name="estimator")
    test = bd.THRESHOLD_S(clock, np.ones(2), name="parameter changes")
    signature = fdi.Table(np.eye(2), PARAMETERS, model.fault_names)
    decoder = bd.DECODER_S(clock, signature, max_faults=2, name="decoder")
    bd.connect(plant.u_meas, estimator.u)
    bd.connect(plant.y, estimator.y)
    bd.connect(estimator.r, test)
    bd.connect(test.alarm, decoder)
    bd.compile()
    set_bands(bd, T, [test], margin=0.5)
    return {"measured level": plant.y, "pump": plant.u_meas}


study = fdi.Study(
    wire,
    T,
    ONSET,
    faults={"leak": 0.02, "gain": -0.05},
    together=[("leak", "gain")],
    channels={"parameter changes": PARAMETERS},
)

if __name__ == "__main__":
    study.main()
