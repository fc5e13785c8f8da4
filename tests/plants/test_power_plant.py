"""`python tests/plants/test_power_plant.py FILE` prints the plant's numbers from the record."""

import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fdiblocks as fdi
from fdiblocks.plants import power_plant as stored


def read(path):
    return fdi.read_log(path, range(1, 6), range(6, 9), dt=stored.PERIOD)


def numbers(log):
    """An ARX model's coefficients are the pulse response of its predictor."""
    model = fdi.identify(log, method="arx", order=3, direct=True)
    K = model.cross @ np.linalg.inv(model.R)
    seen = [model.C @ np.linalg.matrix_power(model.A - K @ model.C, i) for i in range(3)]
    return {
        "_A": np.array([row @ K for row in seen]).round(5),
        "_B": np.array([model.D, *(row @ (model.B - K @ model.D) for row in seen)]).round(5),
        "_S": model.R.round(2),
        "_U0": model.u0.round(2),
        "_Y0": model.y0.round(2),
        "_SPANS": np.ptp(np.hstack([log.u, log.y]), axis=0),
        "_LOWEST": log.y.min(axis=0),
    }


@pytest.fixture
def log():
    from support import shared_data

    return read(shared_data("powerplant.dat"))


def test_the_numbers_are_those_of_the_record(log):
    for name, values in numbers(log).items():
        assert_allclose(getattr(stored, name), values, rtol=1e-4, atol=2e-5, err_msg=name)


def test_its_innovations_are_the_errors_of_plain_least_squares(log):
    lagged = [log.y[3 - i : -i] for i in (1, 2, 3)] + [log.u[3 - i : 200 - i] for i in range(4)]
    phi = np.hstack([*lagged, np.ones((197, 1))])
    errors = log.y[3:] - phi @ np.linalg.lstsq(phi, log.y[3:])[0]
    assert_allclose(fdi.kalman(stored.power_plant()).residuals(log.u, log.y)[3:], errors, atol=0.1)


def test_it_is_stable_and_its_gains_have_the_signs_of_a_boiler():
    model = stored.power_plant()
    assert np.abs(np.linalg.eigvals(model.A)).max() < 1
    assert model.fault_names == list(stored.SPANS)
    gain = model.system.dcgain()
    for output, cause, sign in [
        ("pressure", "gas", 1),
        ("pressure", "valves", -1),
        ("t_main", "spray", -1),
        ("t_reheat", "air", 1),
    ]:
        assert sign * gain[model.output_names.index(output), model.input_names.index(cause)] > 0.3


if __name__ == "__main__":
    for name, values in numbers(read(sys.argv[1])).items():
        print(f"{name} = {values.tolist()}")
