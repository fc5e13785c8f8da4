"""Against plants whose parameters and noise are known."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

import fdiblocks as fdi
from fdiblocks import errors_in_variables

A, B, NOISE = [0.5, -0.3], [2.0, -1.2], np.array([0.5, 0.8])


def record(seed, count=4000, noise=NOISE):
    rng = np.random.default_rng(seed)
    u = lfilter([1, 0.5], [1, -0.8], rng.normal(size=count))
    y = lfilter([0, *B], [1, -A[0], -A[1]], u)
    measured = np.column_stack([u, y]) + noise * rng.normal(size=(count, 2))
    return measured[:, :1], measured[:, 1:]


def test_it_finds_the_parameters_and_both_variances_where_least_squares_is_biased():
    u, y = record(0, 40_000)
    model = errors_in_variables(1e-3 * u + 7, 1e3 * y - 2e5, 0.1)
    assert_allclose(model.a["y[0]"], A, atol=0.02)
    assert_allclose(model.b["y[0]"].ravel(), np.multiply(B, 1e6), rtol=0.03)
    assert_allclose(np.sqrt([model.N.item(), model.R.item()]), NOISE * [1e-3, 1e3], rtol=0.05)
    assert model.system.dcgain() == pytest.approx(1e6 * sum(B) / (1 - sum(A)), rel=0.02)
    plain = np.linalg.lstsq(np.hstack([y[1:-1], y[:-2], u[1:-1], u[:-2]]), y[2:, 0])[0]
    assert np.abs(plain - [*A, *B]).max() > 0.3


def test_the_kalman_filter_of_the_model_is_white_with_the_variance_that_it_predicts():
    kalman = fdi.kalman(errors_in_variables(*record(1, 20_000), 1.0))
    e = kalman.residuals(*record(2, 20_000))[:, 0]
    assert e.var() == pytest.approx(kalman.S.item(), rel=0.05)
    assert max(abs(np.corrcoef(e[k:], e[:-k])[0, 1]) for k in (1, 2, 3)) < 0.03


def test_the_intervals_hold_the_true_deviations():
    tables = [errors_in_variables(*record(seed), 1.0).noise for seed in range(40)]
    inside = [(t[:, "low"] < NOISE) & (t[:, "high"] > NOISE) for t in tables]
    assert np.mean(inside, axis=0).min() >= 0.9
    assert max((t[:, "high"] - t[:, "low"]).max() for t in tables) < 0.6


def test_exact_records_with_gaps_give_the_exact_model():
    (u, y), (v, z) = record(3, noise=0), record(4, noise=0)
    y[100:120] = np.nan
    model = errors_in_variables([u, v], [y, z], 1.0)
    assert_allclose([*model.a["y[0]"], *model.b["y[0]"].ravel()], [*A, *B], atol=1e-6)
    assert model.noise[:, "deviation"].max() < 1e-4
    assert model.y0 == pytest.approx(model.u0 * sum(B) / (1 - sum(A)), abs=1e-6)


def test_it_warns_of_too_low_an_order():
    with pytest.warns(fdi.FDIWarning, match="miss the records"):
        errors_in_variables(*record(5), 1.0, order=1)


def test_it_warns_where_no_method_could_part_the_two_noises():
    u, misread, noise = np.random.default_rng(6).normal(size=(3, 4000, 1))
    with pytest.warns(fdi.FDIWarning, match="do not fix the noise"):
        errors_in_variables(u + 0.5 * misread, np.roll(u, 1) + 0.5 * noise, 1.0, order=1)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"dt": None}, "dt is missing"),
        ({"u": None}, "needs inputs"),
        ({"order": [1, 2]}, "order has 2 entries"),
        ({"order": 0}, "order"),
        ({"order": 30}, "Record for longer"),
        ({"u": np.ones((500, 1))}, "never moves"),
    ],
)
def test_bad_input(change, message):
    u, y = record(7, 500)
    with pytest.raises(ValueError, match=message):
        errors_in_variables(**{"u": u, "y": y, "dt": 1.0} | change)
