"""The optimal filter and parity vector, the fault estimator and the bank of models."""

import control as ct
import numpy as np
import pytest
import scipy.linalg as la
from numpy.testing import assert_allclose, assert_array_equal
from support import random_model, respond

import fdiblocks as fdi
from fdiblocks.generators.numerics.probing import peak_gain


def at(generator, directions, point):
    return ct.ss(*generator.response(*directions))(point, squeeze=False)


def nuisances(model, size):
    (E, G), root = model.noise_directions, la.sqrtm(model.noise_covariance[:-2, :-2]).real
    return np.hstack([size * model.E, E[:, :-2] @ root]), np.hstack(
        [size * model.G, G[:, :-2] @ root]
    )


@pytest.mark.parametrize("dt", [0, 0.1])
@pytest.mark.parametrize("seed", range(3))
def test_the_optimal_filter_is_level_and_beats_others(seed, dt):
    model = random_model(seed, dt, p=2, q=2)
    with pytest.raises(fdi.DesignError):
        fdi.nullspace(model)
    best = fdi.optimal_filter(model, {"d[0]": 3, "d[1]": 3})
    nuisance, rivals = (
        nuisances(model, 3),
        [fdi.kalman(model), fdi.luenberger(model, 0.3 if dt else -3)],
    )
    for point in np.exp(1j * np.array([0.01, 0.5, 3])) if dt else [0.01j, 0.5j, 30j]:
        assert_allclose(la.svdvals(at(best, nuisance, point)), 1, rtol=1e-7)
        mine = la.norm(at(best, model.directions(), point), axis=0)
        for rival in rivals:
            theirs = la.norm(at(rival, model.directions(), point), axis=0)
            assert (theirs / peak_gain(rival.response(*nuisance), bool(dt)) <= mine).all()
    leak = ct.ss(*best.response(*model.directions("d[0]")), dt)
    assert best.leaks["d[0]", "steady"] == pytest.approx(3 * la.norm(leak.dcgain()))
    speeds = np.geomspace(1e-4, np.pi if dt else 1e3, 300)
    peak = la.norm(leak(np.exp(1j * speeds) if dt else 1j * speeds), axis=0).max()
    assert 3 * peak == pytest.approx(best.leaks["d[0]", "peak"], rel=1e-3)


def test_the_optimal_filter_without_noise_and_with_some_decoupled():
    model = random_model(1, 0, p=3, q=3).replace(process_noise=None, sensor_noise=None)
    best = fdi.optimal_filter(model, decouple="d[0]")
    assert np.abs(at(best, model.directions("d[0]"), 1j)).max() < 1e-10
    assert best.leaks["d[0]", "role"] == "decoupled"
    assert 0.5 < best.leaks["d[1]", "peak"] <= 1


@pytest.mark.parametrize("strong", [False, True])
def test_the_optimal_parity_vector_solves_the_textbooks_eigenproblem(strong):
    model, window = random_model(0, 0.1, n=3, p=2, q=2), 4
    O = [model.C @ np.linalg.matrix_power(model.A, k) for k in range(window + 1)]

    def toeplitz(E, G):
        impulse, span = [G, *(block @ E for block in O)], range(window + 1)
        return np.block([[impulse[i - j] if i >= j else 0 * G for j in span] for i in span])

    W, Tf, Td = (
        la.null_space(np.vstack(O).T).T,
        toeplitz(*model.directions()),
        toeplitz(*nuisances(model, 1)),
    )
    Tf = Tf @ np.tile(np.eye(4), (window + 1, 1)) if strong else Tf
    ratio = np.sqrt(la.eigvalsh(W @ Tf @ Tf.T @ W.T, W @ Td @ Td.T @ W.T)[-1])
    best = fdi.optimal_parity(model, window, strong=strong)
    assert best.ratio == pytest.approx(ratio)
    assert la.norm(best.W @ Tf) / la.norm(best.W @ Td) == pytest.approx(ratio)


def test_the_optimal_parity_vector_decouples_where_it_can():
    model = random_model(0, 0.1).replace(process_noise=None, sensor_noise=None)
    best = fdi.optimal_parity(model, 4)
    assert best.ratio == np.inf
    assert best.leaks["d[0]", "peak"] < 1e-10


@pytest.mark.parametrize("dt", [0, 0.1])
def test_peak_gain_of_a_sharp_resonance(dt):
    damping = 1e-4
    system = ct.ss(ct.tf(9, [1, 6 * damping, 9]))
    system = system.sample(dt, "bilinear") if dt else system
    expected = 1 / (2 * damping * np.sqrt(1 - damping**2))
    assert peak_gain(ct.ssdata(system), bool(dt)) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("seed", range(3))
def test_estimates_settle_at_the_sizes_and_do_not_mix(seed):
    model, rng = random_model(seed, 0.1, p=4, spread=1e6), np.random.default_rng(0)
    k, u = np.arange(300)[:, None], rng.normal(size=(300, 2))
    f, d = 0.7 * (k >= 100) * np.eye(6)[1], -2.0 * (k >= 20)
    estimator = fdi.fault_estimator(model, ["u[1]", "d[0]"], 0.5, decouple="y[0]")
    f[:, 2] = rng.normal(size=300)
    sizes = estimator.residuals(u, respond(model, u, d, f))
    assert estimator.channel_names == ["u[1]", "d[0]"]
    assert np.abs(sizes[:100, 0]).max() < 1e-8
    assert_allclose(sizes[-1], [0.7, -2], atol=1e-3)


@pytest.mark.parametrize("dt", [0, 0.01])
@pytest.mark.parametrize("time_constant", [1, 10])
def test_the_time_constant_is_the_lag(time_constant, dt):
    model = fdi.FaultModel(ct.ss(-50, 50, 1, 0), [fdi.ActuatorFault(0)], sensor_noise=1e-4)
    model = model.sample(dt) if dt else model
    response = fdi.residual_response(fdi.fault_estimator(model, time_constant=time_constant)).faults
    reached = ct.step_response(response, np.arange(0, time_constant + 0.005, 0.01)).outputs[-1]
    assert reached == pytest.approx(1 - np.exp(-1), abs=0.02)


def lag(gain, order=1, **options):
    return fdi.FaultModel(ct.ss(ct.tf(gain, [1, 1]) ** order).sample(0.1), **options)


@pytest.mark.parametrize("noise", [0, 1e-4])
def test_the_active_model_is_named(noise):
    options, rng = {"sensor_noise": noise}, np.random.default_rng(0)
    models = {
        "healthy": lag(1, **options),
        "weak": lag(0.7, **options),
        "slow": lag(1, 2, **options),
        "hot": lag(1, y0=3, **options),
    }
    bank, u = fdi.model_bank(models), rng.normal(size=(200, 1))
    assert_array_equal(bank.signature, 1 - np.eye(4))
    for name, model in models.items():
        y = respond(model, u) + model.y0 + np.sqrt(noise) * rng.normal(size=(200, 1))
        assert set(bank.active(u, y)[30:]) == {name}
        assert_allclose(bank.combined.residuals(u, y), bank.residuals(u, y))


def test_a_noisier_model_does_not_win_by_its_slack():
    bank = fdi.model_bank([lag(1, sensor_noise=1e-4), lag(0.99, sensor_noise=1.0)])
    u, noise = np.random.default_rng(0).normal(size=(2, 100, 1))
    y = respond(bank.model, u)
    assert set(bank.active(u, y + 0.01 * noise)[20:]) == {"model 0"}
    assert set(bank.active(u, y + noise)[20:]) == {"model 1"}


def test_models_that_respond_alike_get_a_warning():
    with pytest.warns(fdi.FDIWarning, match="'a' and 'b' respond alike"):
        fdi.model_bank({"a": random_model(0, 0), "b": random_model(0, 0, spread=1e4)})


POSITION = fdi.FaultModel(ct.ss(0, 1, 1, 0))
STIFFNESS = POSITION.replace(faults=[fdi.ParameterFault("k", [[1]])])


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda m: fdi.fault_estimator(m), r"blind to 'u\[0\]' too.*faults=\['u\[0\]', 'u\[1\]'\]"),
        (lambda m: fdi.fault_estimator(POSITION, "y[0]"), "fades"),
        (lambda m: fdi.fault_estimator(STIFFNESS), "model_bank"),
        (lambda m: fdi.fault_estimator(m, 0, decouple=0), "Pick one"),
        (lambda m: fdi.fault_estimator(m, 0, -1), "time_constant"),
        (lambda m: fdi.optimal_filter(m, {"d[0]": 0}), "positive"),
        (lambda m: fdi.optimal_filter(POSITION), "nothing to attenuate"),
        (lambda m: fdi.optimal_parity(m, 3), "sample"),
        (lambda m: fdi.optimal_parity(m.sample(1), 0), "Widen"),
        (lambda m: fdi.model_bank([m]), "at least two"),
        (lambda m: fdi.model_bank([m, POSITION]), "share their inputs"),
    ],
)
def test_bad_requests(call, words):
    with pytest.raises(ValueError, match=words):
        call(random_model(0, 0))
