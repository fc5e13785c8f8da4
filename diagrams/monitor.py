"""Your own plant: put in A, B and C, and get a monitor, a drawing and a diagnosis.

design_monitor chooses the filters, the tests and the decoder. Each actuator and each sensor in turn
gets a step fault. An unstable plant needs a controller in the diagram.
"""

import control as ct
import numpy as np

import fdiblocks as fdi

A = [[-1, 1, 0], [0, -2, 1], [0, 0, -3]]
B = [[0, 1], [1, 0], [1, 1]]
C = [[1, 0, 0], [0, 1, 0], [0, 0, 1]]
DISCRETE = False  # True if A and B step the state once a period
PERIOD = 0.1  # seconds between samples
NOISE = 0.01  # the standard deviation of the sensors, or a list with one for each
SIZE = 0.5  # of the faults, or a list: one for each actuator, then one for each sensor

system = ct.ss(A, B, C, 0, dt=PERIOD if DISCRETE else 0)
model = fdi.FaultModel(system, sensor_deviation=NOISE).sample(PERIOD)


def wire(bd, options):
    clock = bd.clock(PERIOD)
    command = bd.WAVEFORM("sine", freq=0.01 / PERIOD, name="command")
    inputs = bd.GAIN(np.ones(system.ninputs), name="inputs")
    faults = bd.FAULTS(model, name="faults")
    plant = bd.FAULTPLANT_S(clock, model, name="plant")
    monitor = bd.MONITOR_S(clock, fdi.design_monitor(model, false_alarm=1e-5), name="monitor")

    bd.connect(command, inputs)
    bd.connect(inputs, plant.u)
    bd.connect(faults, plant.f)
    bd.connect(plant.u_meas, monitor.u)
    bd.connect(plant.y, monitor.y)
    return {"Outputs": (plant.y, model.output_names)}


def extras(run):
    yield "The monitor", run.bd["monitor"].monitor


sizes = dict(zip(model.fault_names, np.broadcast_to(SIZE, len(model.faults)), strict=True))
study = fdi.Study(wire, T=200 * PERIOD, onset=100 * PERIOD, faults=sizes, extras=extras)

if __name__ == "__main__":
    study.main()
