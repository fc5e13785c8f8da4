import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import load_study

import fdiblocks as fdi
from fdiblocks.cases.gas_turbine_identified import growing_noise

STUDY = load_study("gas_turbine_identified")


@pytest.fixture(scope="module")
def bd():
    return STUDY.diagram()[0]


def test_the_identified_model_has_the_turbines_gains_and_noise(bd):
    found, true = bd["kalman bank"].generator.model, bd["turbine"].model.linearize().sample(1.0)
    percent = true.u0 / true.y0[:, None]
    assert_allclose(found.system.dcgain() * percent, true.system.dcgain() * percent, atol=0.01)
    assert_allclose(np.sqrt(np.diag(found.R)), np.sqrt(np.diag(true.R)), rtol=0.05)
    assert_allclose(np.sqrt(np.diag(found.N)), np.sqrt(np.diag(true.N)), rtol=0.2)


def test_both_schemes_isolate_every_fault(bd):
    result = fdi.Campaign(bd, STUDY.T, 200, 2, onset=STUDY.onset).run(STUDY.faults)
    assert result.healthy["alarmed"].max() <= 0.01
    assert len(result.faults) == 16
    assert result.faults["isolated"].min() >= 0.99


@pytest.mark.parametrize(("fault", "shares"), [("igv", [0.035, 0]), ("fuel", [0, -0.015])])
def test_six_residuals_size_a_bias_that_the_networks_never_saw(bd, fault, shares):
    u0 = bd["turbine"].model.u0
    bd["faults"].set_param("profiles", {fault: fdi.Step(10, shares @ u0)})
    six, *sizes = fdi.run_batch(bd, 90, 8, 2, ["r3 to r8", "perceptron", "radial basis"]).signals
    bd["faults"].set_param("profiles", None)
    assert six.shape[-1] == 6
    for size in sizes:  # the nearest size that was learnt is 0.5 % away
        assert np.abs(size[:, 20:].mean(axis=1) / u0 - shares).max() < 0.001


def test_noise_shrinks_the_gains_of_least_squares_and_not_those_of_errors_in_variables():
    (_, plain), (_, corrected) = growing_noise("t_exh")
    assert plain[-1, "gain fuel"] < 0.7 * plain[0, "gain fuel"]
    assert_allclose(corrected[:, "gain fuel"], plain[0, "gain fuel"], rtol=0.05)
