"""Identified models against the plants that made their data."""

import control as ct
import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats
from support import random_model, shared_data

import fdiblocks as fdi
from fdiblocks.identification.identified import was_fitted_on

BAND = np.exp(1j * np.linspace(0.02, 3, 30))


def record(model, samples, seed, noise=1.0):
    rng = np.random.default_rng(seed)
    (p, n), m = model.C.shape, model.B.shape[1]
    u = rng.normal(size=(samples, m))
    w = noise * rng.multivariate_normal(np.zeros(n), model.Q, samples)
    system = model.A, np.c_[model.B, np.eye(n)], model.C, np.c_[model.D, np.zeros((p, n))], 1
    y = signal.dlsim(system, np.c_[u, w])[1]
    return u + 5, y - 30 + noise * rng.multivariate_normal(np.zeros(p), model.R, samples)


def mismatch(model, true):
    return np.linalg.norm(model.system(BAND) - true.system(BAND)) / np.linalg.norm(
        true.system(BAND)
    )


def plant(seed=0, **options):
    return random_model(seed, 0.1, **{"n": 3, "p": 2, "q": 0, "modes": "stable"} | options)


@pytest.fixture(scope="module")
def data():
    return record(plant(), 1500, 0)


@pytest.mark.parametrize("seed", range(4))
def test_it_finds_the_plant_its_noise_and_its_operating_point(seed):
    true = plant(seed, feedthrough=seed % 2)
    model = fdi.identify(*record(true, 4000, seed), 0.1)
    assert mismatch(model, true) < 0.05
    assert len(model.A) <= 4
    assert model.D.any() == seed % 2
    P = ct.dlqe(true.A, np.eye(3), true.C, true.Q, true.R)[1]
    np.testing.assert_allclose(np.diag(model.R), np.diag(true.C @ P @ true.C.T + true.R), rtol=0.1)
    np.testing.assert_allclose(model.y0, -30 + true.system.dcgain() @ (model.u0 - 5), atol=0.15)
    assert model.report.whiteness.min() > 0.001


@pytest.mark.parametrize("method", ["arx", "subspace"])
@pytest.mark.parametrize("modes", ["stable", "integrating"])
def test_without_noise_the_model_is_exact(method, modes):
    true = plant(modes=modes)
    u, y = record(true, 400, 1, noise=0)
    model = fdi.identify(u[:300], y[:300], 0.1, method=method)
    assert mismatch(model, true) < 1e-6
    np.testing.assert_allclose(model.predict(u, y)[30:], y[30:], atol=1e-6)


def test_arx_is_least_squares_with_a_constant(data):
    u, y = data
    X = np.c_[np.ones(len(y) - 2), u[2:], u[1:-1], u[:-2], y[1:-1], y[:-2]]
    model = fdi.identify(u, y, 0.1, method="arx", order=2, direct=True)
    np.testing.assert_allclose(model.predict(u, y)[2:], X @ np.linalg.lstsq(X, y[2:])[0])


@pytest.mark.parametrize(
    "options",
    [
        {"method": "arx", "order": 5},
        {"method": "subspace", "order": 3},
        {"per_output": True},
        {"method": "subspace", "order": 3, "input_noise": 0.001},
    ],
)
def test_the_kalman_filter_is_the_predictor(data, options):
    u, y = data
    model = fdi.identify(u, y, 0.1, **options)
    kalman = fdi.kalman(model)
    r = ct.forced_response(kalman.system, U=np.c_[u - model.u0, y - model.y0].T).outputs.T
    np.testing.assert_allclose(r[300:], (y - model.predict(u, y))[300:], atol=1e-6)
    np.testing.assert_allclose(np.diag(kalman.S), np.var(r[300:], axis=0), rtol=0.1)


def test_a_sub_model_ignores_the_other_outputs(data):
    u, y = data
    model = fdi.identify(u, y, 0.1, per_output=True)
    alone = fdi.identify(u, y[:, 0], 0.1).predict(u, y[:, 0])
    np.testing.assert_allclose(model.predict(u, y + np.array([0, 9]))[300:, :1], alone[300:])


def test_units_do_not_matter(data):
    u, y = data
    units = np.array([1e-7, 1e6])
    scaled = fdi.identify(u * units, y * units, 0.1).predict(u * units, y * units)
    np.testing.assert_allclose(scaled / units, fdi.identify(u, y, 0.1).predict(u, y))


def test_feedback_does_not_bias_the_subspace_method():
    rng = np.random.default_rng(0)
    e, command = rng.normal(size=(2, 8000))
    # (1 - 0.9 / z) y = u / z + (1 + 0.5 / z) e under u = command - 0.6 y
    y = signal.lfilter([0, 1], [1, -0.3], command) + signal.lfilter([1, 0.5], [1, -0.3], e)
    model = fdi.identify(command - 0.6 * y, y, 1, method="subspace", direct=False)
    assert model.A.item() == pytest.approx(0.9, abs=0.03)
    assert (model.C @ model.B).item() == pytest.approx(1, abs=0.04)


def test_known_input_noise_no_longer_shrinks_the_gain():
    true = plant(2)
    u, y = record(true, 6000, 0)
    u = u + 0.5 * np.random.default_rng(1).normal(size=u.shape)
    assert mismatch(fdi.identify(u, y, 0.1), true) > 0.15
    model = fdi.identify(u, y, 0.1, input_noise=0.25)
    assert mismatch(model, true) < 0.07
    np.testing.assert_allclose(model.N, 0.25 * np.eye(2))


def test_several_records_with_missing_samples():
    true = plant()
    us, ys = zip(*(record(true, 300 + seed, seed) for seed in range(8)), strict=True)
    for y in ys:
        y[np.random.default_rng(len(y)).random(y.shape) < 0.03] = np.nan
    model = fdi.identify(list(us), list(ys), 0.1)
    assert mismatch(model, true) < 0.06
    unknown = np.isnan(model.predict(us[0], ys[0])).any(1)
    assert unknown[np.isnan(ys[0]).any(1)].all()
    assert unknown.mean() < 0.7


def test_no_inputs():
    y = signal.lfilter([1], [1, -1.5, 0.7], np.random.default_rng(0).normal(size=5000))
    model = fdi.identify(None, y, 1)
    np.testing.assert_allclose(np.poly(model.A), [1, -1.5, 0.7], atol=0.04)
    assert fdi.kalman(model).S.item() == pytest.approx(1, rel=0.05)


def test_names_come_from_a_frame_a_log_or_the_caller(data):
    frame = pd.DataFrame(np.hstack(data)[:200], columns=["a", "b", "p.1", "q"])
    log = fdi.read_log(frame, ["a", "b"], ["p.1", "q"], dt=0.5)
    for model in (
        fdi.identify(log),
        fdi.identify([log[:100], log[100:]]),
        fdi.identify(frame[["a", "b"]], frame[["p.1", "q"]], 0.5),
        fdi.identify(log.u, log.y, 0.5, inputs=["a", "b"], outputs=["p.1", "q"]),
    ):
        assert (model.fault_names, model.dt) == (["a", "b", "p.1", "q"], 0.5)
        assert "p.1" in repr(model.report)


def test_whiteness_is_the_ljung_box_test(data):
    u, y = data
    model = fdi.identify(u, y, 0.1)
    e = (y - model.predict(u, y))[:, 0]
    e = e[~np.isnan(e)] - np.nanmean(e)
    lags, N = np.arange(1, 21), len(e)
    rho = np.correlate(e, e, "full")[N - 1 + lags] / (e @ e)
    expected = stats.chi2.sf(N * (N + 2) * np.sum(rho**2 / (N - lags)), 20)
    assert model.validate(u, y).whiteness[0] == pytest.approx(expected)
    assert "not white" in repr(fdi.identify(u, y, 0.1, method="subspace", order=1).report)


def test_poor_channels_are_named(data):
    u, y = (part[:400] for part in data)
    for extra_u, extra_y, message in (
        (np.full(400, 0.1), y[:, :0], r"'u\[2\]' is constant"),
        (u[:, :0], np.full(400, 0.1), r"'y\[2\]' is constant"),
        (2 * u[:, 1] + 1, y[:, :0], r"'u\[2\]' is collinear with 'u\[1\]',"),
        (np.sin(np.arange(400)), y[:, :0], r"excitation by 'u\[2\]' is of order 2"),
    ):
        with pytest.warns(fdi.FDIWarning, match=message):
            model = fdi.identify(np.c_[u, extra_u], np.c_[y, extra_y], 1, method="arx", order=3)
        assert fdi.kalman(model).S[0, 0] == pytest.approx(model.report.rms[0] ** 2, rel=0.15)


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda u, y: fdi.identify(u, y), "dt is missing"),
        (lambda u, y: fdi.identify(u[:9], y[:9], 1), "Record for longer"),
        (lambda u, y: fdi.identify(u[1:], y, 1), "1499 samples but y has 1500"),
        (lambda u, y: fdi.identify(u.T, y.T, 1), "too few samples"),
        (lambda u, y: fdi.identify(u, y * np.nan, 1), "has no samples"),
        (lambda u, y: fdi.identify(u, 0 * y, 1), "Every output is constant"),
        (lambda u, y: fdi.identify(u, y, 1, order=2), "Add method="),
        (lambda u, y: fdi.identify(u, y, 1, input_noise=4), "input_noise is more"),
        (lambda u, y: fdi.identify(u, y, 1, outputs=["a"]), "1 names but y has 2"),
        (lambda u, y: fdi.identify([u], [y, y], 1), "2 records but u has 1"),
    ],
)
def test_mistakes(data, mistake, message):
    with pytest.raises(ValueError, match=message):
        mistake(*data)


@pytest.mark.parametrize(
    ("name", "inputs", "outputs", "baseline"),
    [("powerplant.dat", range(1, 6), [6, 7, 8], 77.9), ("winding.dat", range(5), [5, 6], 80.9)],
)
def test_the_fit_on_real_plants(name, inputs, outputs, baseline):
    log = fdi.read_log(shared_data(name), inputs, outputs)
    cut = round(0.7 * len(log))
    y, e = log.y[cut:], (log.y - fdi.identify(log[:cut]).predict(log))[cut:]
    assert np.mean(100 * (1 - np.sqrt(np.mean(e**2, 0)) / y.std(0))) > baseline - 1


@pytest.mark.parametrize("inputs", [range(41, 52), []])
def test_tennessee_eastman_stays_small_and_its_noise_holds_on_new_data(inputs):
    outputs = [j for j in (*range(22), *range(41, 52)) if j not in inputs]
    fitted, new = (
        fdi.read_log(shared_data(f"tennessee_eastman/{name}.dat"), inputs, outputs)
        for name in ("d00", "d00_te")
    )
    model = fdi.identify(fitted)
    assert len(model.A) < len(outputs)
    assert "collinear" in repr(model.report)
    e = (new.y - model.predict(new))[20:]
    assert np.mean(e.T * np.linalg.solve(model.R, e.T)) == pytest.approx(1, abs=0.2)


def test_a_masked_channel_that_is_mostly_missing_is_named():
    y = np.ma.array(np.random.default_rng(0).normal(size=(400, 2)))
    y[1::2, 1] = np.ma.masked
    with pytest.raises(fdi.DesignError, match=r"Much of 'y\[1]' is missing"):
        fdi.identify(None, y, 1)


def test_gaps_and_idle_stretches_do_not_pass_for_the_fitted_record():
    for filling in np.nan, 0.0:
        fitted, other = records = np.random.default_rng(0).normal(size=(2, 900, 2))
        records[:, 150:750] = filling
        model = fdi.identify(None, fitted, 1.0, method="arx", order=1)
        assert was_fitted_on(model, fitted)
        assert not was_fitted_on(model, other)
