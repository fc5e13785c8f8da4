"""Sampling must not part faults that act alike."""

import control as ct
import numpy as np
import pytest
from numpy.testing import assert_array_equal

import fdiblocks as fdi
from fdiblocks.generators.numerics.visibility import inseparable

# The supply and the load both move the speed, and the angle only through it.
A, C = [[0, 1, 0], [0, -10, 1], [0, -0.02, -2]], np.eye(3)[:2]
SYSTEM = ct.ss(A, [[0], [0], [2]], C, 0, inputs="volts", outputs=["angle", "speed"])
FAULTS = [fdi.ActuatorFault("volts"), fdi.ComponentFault("load", [0, -100, 0])]
MOTOR = fdi.FaultModel(SYSTEM, [*FAULTS, fdi.SensorFault("speed")], sensor_deviation=1e-3)
SAMPLED = MOTOR.sample(0.1)


@pytest.mark.parametrize(
    "model",
    [
        SAMPLED,
        SAMPLED.replace(sensor_noise=1, u0=12, x0=[1, 2, 3]),
        SAMPLED.replace(faults=[*SAMPLED.faults[:2], fdi.SensorFault("angle")]),
        MOTOR.replace(delay=0.13).sample(0.1),
        SAMPLED.replace(delay=0.3).replace(delay=0.2),
    ],
)
def test_a_group_stays_a_group(model):
    assert fdi.diagnosability(model).groups == [["volts", "load"]]
    assert [inseparable(model, [j]) for j in range(2)] == [[0, 1], [1, 0]]


def test_a_model_that_is_discrete_by_nature_keeps_its_own_answer():
    discrete = fdi.FaultModel(SAMPLED.system, SAMPLED.faults)
    assert fdi.diagnosability(discrete).groups == []
    assert inseparable(discrete, [0]) == [0]


def test_the_other_analyses_agree_with_continuous_time():
    assert fdi.masking(SAMPLED)["volts + load", "healthy"]
    rows = np.asarray(fdi.achievable_signatures(SAMPLED))
    assert len(rows)
    assert_array_equal(rows[:, 0], rows[:, 1])
    distances = fdi.fault_distances(SAMPLED, 50)
    assert distances["load", "volts"] == 0 < distances["load", "speed"]
    assert fdi.sensor_placement(SAMPLED).sets == fdi.sensor_placement(MOTOR).sets == [["x[2]"]]


def test_a_fault_that_a_disturbance_hides_stays_hidden():
    model = fdi.FaultModel(SYSTEM, FAULTS[:1], disturbances=[0, -100, 0])
    assert fdi.diagnosability(model.sample(0.1)).undetectable == ["volts"]


def test_a_filter_that_parts_them_is_designed_with_a_warning():
    with pytest.warns(fdi.FDIWarning, match="sees 'load' only because the model is sampled"):
        blind = fdi.nullspace(SAMPLED, "volts")
    with pytest.warns(fdi.FDIWarning, match="sees 'load' only because the model is sampled"):
        assert fdi.signature(blind, SAMPLED, latched=True)[0, "load"]
