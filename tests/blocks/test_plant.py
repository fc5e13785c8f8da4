import control as ct
import numpy as np
import pytest
from support import run

import fdiblocks as fdi


def lag(rate):
    return ct.ss(-rate, 1, 1, 0)


NOISY = fdi.FaultModel(lag(1), sensor_noise=1e-3)
SYSTEM = ct.nlsys(
    lambda t, x, u, p: u - p["rate"] * x, None, states=1, inputs=1, outputs=1, params={"rate": 1}
)
MODELS = [fdi.NonlinearPlant(SYSTEM), fdi.uncertain_model(lag, {"rate": 1}, {"rate": 0.1})]


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("sampled", [False, True])
def test_a_plant_runs_with_other_true_values(bd, model, sampled):
    true = {"params": {"rate": 2}}
    plant = bd.FAULTPLANT_S(0.1, model, **true) if sampled else bd.FAULTPLANT(model, **true)
    bd.connect(bd.CONSTANT(1.0), plant.u)
    elapsed = 1 - 0.1 * sampled
    for rate in 2, 3:
        y = run(bd, 1, plant.y)[1][-1, 0]
        assert y == pytest.approx((1 - np.exp(-rate * elapsed)) / rate, rel=1e-3)
        plant.set_param("params", {"rate": 3})
    assert model.params["rate"] == 1


@pytest.mark.parametrize(
    ("model", "params", "message"),
    [
        (MODELS[0], {"rte": 2}, "rte"),
        (MODELS[0], 2, "a dict"),
        (NOISY, {"a": 1}, "uncertain_model"),
    ],
)
def test_wrong_true_values_are_refused(bd, model, params, message):
    with pytest.raises(ValueError, match=message):
        bd.FAULTPLANT_S(0.1, model, params=params)


def test_noise_that_cannot_appear_is_pointed_out(bd):
    with pytest.warns(fdi.FDIWarning, match="noise_clock"):
        bd.FAULTPLANT(NOISY)


@pytest.mark.parametrize("noise", [False, True])
def test_noise_takes_a_period_and_can_be_switched_off(bd, noise):
    plant = bd.CONSTANT(0.0) >> bd.FAULTPLANT(NOISY, noise_clock=0.1, noise=noise)
    assert (run(bd, 1, plant.y)[1].std() > 0) == noise
