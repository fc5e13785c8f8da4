"""Each mistake gets a ValueError that names its cause."""

import control as ct
import numpy as np
import pytest

import fdiblocks as fdi

SYSTEM = ct.ss(
    [[0.9, 1], [0, 0.5]], [[0], [1]], np.eye(2), 0, 0.1, inputs="fuel", outputs=["temp", "speed"]
)
MODEL = fdi.FaultModel(SYSTEM)
CONTINUOUS = fdi.FaultModel(ct.ss(-1, 1, 1, 0))
HIDDEN = fdi.FaultModel(ct.ss(np.diag([1.2, 0.5]), [[1], [1]], [[0, 1]], 0, 1), sensor_noise=1)
BLIND = fdi.FaultModel(ct.ss(-np.eye(2), np.ones((2, 1)), np.zeros((0, 2)), np.zeros((0, 1))))


def model(**options):
    return fdi.FaultModel(SYSTEM, **options)


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: fdi.FaultModel(np.eye(2)), "linear python-control system"),
        (lambda: fdi.FaultModel(ct.ss(np.nan, 1, 1, 0)), "A holds NaN"),
        (lambda: fdi.FaultModel(ct.tf([1, 0], [1])), "improper"),
        (lambda: model(disturbances=np.ones((3, 1))), r"disturbances \(E\) has shape \(3, 1\)"),
        (lambda: model(process_noise=[[1, 2], [2, 1]]), "process_noise is indefinite"),
        (lambda: model(process_noise=[[1e-12, 2e-6], [2e-6, 1]]), "process_noise is indefinite"),
        (lambda: model(process_noise=[[1, 0.5], [0, 1]]), "not symmetric"),
        (lambda: model(sensor_noise=-1), "sensor_noise has a negative variance"),
        (lambda: model(sensor_noise=[1, 2, 3]), "needs 2 values, one for each output"),
        (
            lambda: model(process_noise=1, sensor_noise=1, cross_covariance=2 * np.eye(2)),
            "cross_cov",
        ),
        (lambda: model(faults=[fdi.SensorFault("tmp")]), "known ones are 'temp' and 'speed'"),
        (lambda: model(faults=[fdi.ActuatorFault(0), fdi.InputSensorFault(0)]), "appears twice"),
        (lambda: model(faults=[fdi.ComponentFault("leak", [1, 2, 3])]), "F of 'leak'"),
        (lambda: model(faults=["temp"]), "is not a fault"),
        (lambda: fdi.FaultModel((1, 2, 3)), "tuple of 3 items"),
        (lambda: fdi.FaultModel((np.eye(2), [1], 1, 0)), r"not a valid \(A, B, C, D\)"),
        (lambda: model(disturbances=["gust"]), "Unknown input 'gust'"),
        (lambda: model(faults="fuel", disturbances="fuel"), "List it once"),
        (lambda: model(disturbances=ct.tf(1, [1, 0], 0.1)), "needs the system's 2 outputs"),
        (lambda: CONTINUOUS.replace(disturbances=ct.tf(1, [1, 0], 0.1)), "same time base"),
        (lambda: model(disturbances="fuel", disturbance_feedthrough=[1, 1]), "their own"),
        (lambda: model(delay=0.25), "not a whole number of periods"),
        (lambda: model(delay=-0.1), "zero or more"),
        (lambda: model(delay={"tmp": 0.1}), "Unknown input or output 'tmp'"),
        (lambda: model(delay=1e6), "Sample more slowly"),
        (lambda: model(sensor_noise=1, sensor_deviation=1), "Give one of them"),
        (lambda: model(sensor_deviation=-1), "zero or more"),
        (lambda: fdi.kalman(CONTINUOUS.replace(sensor_deviation=1)), r"on model.sample\(dt\)"),
        (lambda: fdi.kalman(BLIND), "has no outputs"),
        (lambda: fdi.diagnosability(BLIND), "has no outputs"),
        (lambda: fdi.design_monitor(BLIND, dt=1), "has no outputs"),
        (lambda: fdi.luenberger(MODEL), "Give one of them"),
        (lambda: fdi.luenberger(MODEL, 0.1, L=np.eye(2)), "Give one of them"),
        (lambda: fdi.luenberger(MODEL, L=[1, 2]), r"L has shape \(2,\)"),
        (lambda: fdi.luenberger(MODEL, L=-np.eye(2)), "pole at 1.9, 1.5, which is unstable"),
        (lambda: fdi.luenberger(MODEL, 0.1, W=[1, 2, 3]), "needs 2 columns"),
        (lambda: fdi.signature(fdi.parity(MODEL), MODEL, strong=2.0), "strong must be True or"),
        (lambda: fdi.diagnosability(MODEL, 0.0), "strong must be True or False"),
        (lambda: fdi.achievable_signatures(MODEL, [0, 1]), "strong must be True or False"),
        (lambda: fdi.nullspace(MODEL, strong=2), "strong must be True or False"),
        (lambda: fdi.structured_bank(MODEL, full="no"), "full must be True or False"),
        (lambda: fdi.uio(MODEL, 0.1, weighted=np.eye(2)), "weighted must be True or False"),
        (lambda: MODEL.sample(0.2), r"period 0.1 s, but the clock's period is 0.2"),
        (lambda: fdi.luenberger(SYSTEM, 0.1), "must be a FaultModel"),
        (lambda: fdi.luenberger(MODEL, -5), "unstable in discrete time"),
        (lambda: fdi.luenberger(CONTINUOUS, 0.2), "unstable in continuous time"),
        (lambda: fdi.luenberger(MODEL, [0.1]), "has 2 to place"),
        (lambda: fdi.luenberger(MODEL, [0.1, 0.2, 0.3]), "has 2 states"),
        (lambda: fdi.luenberger(MODEL, [0.1j, 0.2]), "conjugate pairs"),
        (lambda: fdi.luenberger(MODEL, np.nan), "finite number"),
        (lambda: fdi.luenberger(HIDDEN, 0.1), r"mode at 1.2 is undetectable"),
        (lambda: fdi.kalman(HIDDEN), r"mode at 1.2 is undetectable"),
        (lambda: fdi.kalman(MODEL), "sensor_noise is singular"),
        (lambda: fdi.uio(MODEL, 0.1, "fuel", outputs="temp"), r"rank\(CE\) = 0 but rank\(E\) = 1"),
        (lambda: fdi.uio(model(disturbances=np.eye(2)), 0.1), "no residual left"),
        (lambda: fdi.uio(MODEL, 0.1, ["gust"]), "Unknown fault 'gust'"),
        (lambda: fdi.parity(MODEL, window=1, outputs="temp"), "Use window=2"),
        (lambda: fdi.parity(model(disturbances=np.eye(2))), "takes all the sensors"),
        (lambda: fdi.dedicated_bank(MODEL, method="fuzzy"), "Choose from"),
        (lambda: fdi.Bank([fdi.parity(MODEL), fdi.parity(CONTINUOUS)]), "must share"),
        (lambda: fdi.parity(MODEL).residuals(np.ones(9), np.ones((2, 9))), "Transpose it"),
        (lambda: fdi.parity(MODEL).residuals(np.ones(8), np.ones((9, 2))), "8 samples but y has 9"),
        (lambda: fdi.parity(MODEL).residuals([1, np.nan], np.ones((2, 2))), r"u holds NaN.*\[1\]"),
        (lambda: fdi.parity(CONTINUOUS).residuals([1], [1]), "needs dt="),
        (lambda: fdi.Pulse(1, 1, duration=0), "duration of Pulse must be positive"),
        (lambda: fdi.Step(np.nan, 1), "at of Step holds NaN"),
        (lambda: fdi.Limits(2, 1), "lower <= upper"),
        (lambda: fdi.healthy_limits(np.ones(9), margin=0.1, deviations=4), "not both"),
    ],
)
def test_functions(mistake, message):
    with pytest.raises(ValueError, match=message):
        mistake()


def wired(bd, block, *values):
    for port, value in enumerate(values):
        bd.connect(bd.CONSTANT(value), block[port])
    bd.compile()
    bd.runtime.run(bd, T=0.2)


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda bd: bd.UIO_S(bd.clock(0.2), MODEL, 0.1), r"clock's period is 0.2"),
        (lambda bd: bd.FAULTPLANT_S(bd.clock(0.2), MODEL), r"clock's period is 0.2"),
        (lambda bd: bd.RESIDUAL_S(bd.clock(0.2), fdi.parity(MODEL)), r"clock's period is 0.2"),
        (lambda bd: bd.RESIDUAL_S(bd.clock(0.2), fdi.parity(CONTINUOUS)), r"model.sample\(0.2\)"),
        (lambda bd: bd.RESIDUAL(fdi.parity(MODEL)), "RESIDUAL_S"),
        (lambda bd: bd.UIO(MODEL, -1), "Use UIO_S"),
        (lambda bd: bd.FAULTPLANT(MODEL), "Use FAULTPLANT_S"),
        (lambda bd: bd.KALMAN_S(MODEL, MODEL), "takes its clock first"),
        (lambda bd: bd.FAULTS(MODEL, {"tmp": 1}), "known ones are 'fuel', 'temp' and 'speed'"),
        (lambda bd: bd.THRESHOLD(-1), "zero or more"),
        (lambda bd: bd.THRESHOLD(1, latch=True), "Use THRESHOLD_S"),
        (lambda bd: bd.THRESHOLD([1, 2], groups=[1, 1, 2]), "limit has 2 values"),
        (lambda bd: bd.DECODER([[2]]), "matrix of 0 and 1"),
        (lambda bd: bd.INJECT("melt", 1), "Choose from 'bias'"),
        (lambda bd: bd.INJECT("bias"), "needs size="),
        (lambda bd: bd.INJECT("noise", 1), "noise_clock must be a clock"),
        (lambda bd: bd.INJECT_S(bd.clock(0.1), "delay", 0.25), "whole number of periods"),
        (lambda bd: wired(bd, bd.INJECT("bias", 1, channels=2), [1.0, 2.0]), "the wire has 2"),
        (lambda bd: wired(bd, bd.THRESHOLD([1, 2], name="a"), 1.0), r"a\.r has width 1.*width 2"),
        (
            lambda bd: wired(bd, bd.UIO_S(bd.clock(0.1), MODEL, 0, name="o"), 1, 1),
            r"o\.y has width 1",
        ),
        (
            lambda bd: wired(bd, bd.UIO_S(bd.clock(0.1), MODEL, 0, name="o"), [1, 2], [1, 2]),
            r"o\.u has",
        ),
    ],
)
def test_blocks(bd, mistake, message):
    with pytest.raises(ValueError, match=message):
        mistake(bd)
