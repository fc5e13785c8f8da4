"""Sequential tests: moving average, CUSUM, GLR and SPRT on one residual at one false-alarm rate.

A bias on a tank's level sensor shifts the mean of a Kalman filter's innovation by about one
deviation, too little to see in one sample. Each test gathers the evidence in its own way. All
have the same mean time between false alarms, so their delays can be compared.
"""

import control as ct
import numpy as np

import fdiblocks as fdi

NOISE = 0.01  # of the sensor, in m
MEAN_TIME = 1e5  # between false alarms, in seconds
SHIFTS = [0.5, 1, 2, 4, 8]  # the biases to compare, in noise deviations

system = ct.ss(0.8, 0.2, 1, 0, dt=1, inputs="pump", outputs="level")
model = fdi.FaultModel(system, process_noise=0.001**2, sensor_noise=NOISE**2)


def wire(bd, options):
    clock = bd.clock(model.dt)
    plant = bd.FAULTPLANT_S(clock, model, name="tank")
    kalman = bd.KALMAN_S(clock, model, name="filter")
    bd.connect(bd.WAVEFORM("sine", freq=0.01, name="command"), plant.u)
    bd.connect(bd.FAULTS(model, name="faults"), plant.f)
    bd.connect(plant.u_meas, kalman.u)
    bd.connect(plant.y, kalman.y)

    rate = {"mean_time": MEAN_TIME, "noise": kalman.generator}
    bd.connect(kalman.r, bd.MOVINGAVERAGE_S(clock, window=20, **rate, name="average"))
    bd.connect(kalman.r, bd.CUSUM_S(clock, drift=0.5, **rate, name="CUSUM"))
    bd.connect(kalman.r, bd.GLR_S(clock, window=100, **rate, name="GLR"))
    bd.connect(kalman.r, bd.SPRT_S(clock, shift=1.0, **rate, name="SPRT"))
    return {"innovation": kalman.r}


def extras(run):
    """CUSUM and SPRT suit the shift that they were set for. GLR needs no shift, and suits all."""
    campaign = fdi.Campaign(run.bd, T=1000, runs=200, seed=run.options.seed, onset=run.study.onset)
    found = campaign.run({"level": NOISE * np.array(SHIFTS)}).faults
    delays = found.assign(bias=found["size"] / NOISE).pivot(
        index="bias", columns="scheme", values="detection_delay"
    )
    yield "Mean delay in seconds, by the bias in noise deviations (200 runs)", delays.reset_index()


study = fdi.Study(
    wire,
    T=250,
    onset=150,
    faults={"level": NOISE, "pump": NOISE},
    units={"level": "m", "innovation": "m"},
    extras=extras,
)

if __name__ == "__main__":
    study.main()
