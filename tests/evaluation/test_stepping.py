"""Each test gives the same on a record as step by step, and what its definition says."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support import random_model

import fdiblocks as fdi
from fdiblocks.core.component import replay

TESTS = {
    "threshold": (fdi.Threshold, {}, 2),
    "moving": (fdi.MovingAverage, {"window": 7}, 1.0),
    "exponential": (fdi.ExponentialAverage, {"weight": 0.2}, 1.0),
    "rms": (fdi.Rms, {"window": 5}, 1.4),
    "chi-square": (fdi.ChiSquare, {"window": 3}, 20),
    "chi-square 1": (fdi.ChiSquare, {}, 8),
    "cusum": (fdi.Cusum, {}, 4),
    "cusum reset": (fdi.Cusum, {"reset": True}, 4),
    "cusum down": (fdi.Cusum, {"sides": "down", "reset": True}, 2),
    "variance": (fdi.VarianceCusum, {}, 3),
    "variance reset": (fdi.VarianceCusum, {"reset": True}, 3),
    "glr": (fdi.Glr, {"window": 9}, 10),
    "sprt": (fdi.Sprt, {}, 3),
    "whiteness": (fdi.Whiteness, {"window": 20, "lags": 3}, 7),
}
MODEL = random_model(0, 0.1, q=0)
BANK = fdi.luenberger(MODEL, 0.3) + fdi.dedicated_bank(MODEL, 0.4, outputs=0)
SETTINGS = {
    "raw": {},
    "groups": {"groups": [3, 1], "persistence": (2, 4), "hysteresis": 0.3},
    "bank": {"noise": BANK, "persistence": 2},
    "latch": {"noise": [1, 2, 1, 2], "latch": True},
}


@pytest.mark.parametrize("setting", SETTINGS)
@pytest.mark.parametrize("name", TESTS)
def test_a_record_and_a_batch_of_steps_agree(name, setting):
    kind, own, limit = TESTS[name]
    test = kind(**own, limit=limit, **SETTINGS[setting])
    r = np.random.default_rng(1).normal(size=(1100 if test.restarts else 300, 2, 4))
    r[100:140] += 3
    r *= test.noise.deviation if test.noise else 1
    r.flags.writeable = False
    found = test.run(r[:, 1])
    assert found._fields == test.outputs
    assert 0 < found.alarm.mean() < 1
    for stepped, whole in zip(replay(test, r, dt=test.dt), found, strict=True):
        assert_allclose(stepped[:, 1], whole, rtol=1e-8, atol=1e-9)


def alarms(values, **options):
    found = fdi.Threshold(5, **options).run(list(map(int, values))).alarm
    return "".join(str(int(on)) for on in found[:, 0])


def test_persistence_and_hysteresis():
    assert alarms("9009090009", persistence=(2, 3)) == "0000010000"
    assert alarms("4944294100", hysteresis=0.5) == "0111011000"
    assert alarms("9499442900", hysteresis=0.5, persistence=2) == "0001110000"


def test_a_moving_average_lags_a_ramp_by_half_its_window():
    ramp = 0.3 * np.arange(50)
    assert_allclose(fdi.MovingAverage(11, limit=1).run(ramp).average[10:, 0], ramp[10:] - 0.3 * 5)


def test_an_exponential_average_and_an_rms_by_their_definitions():
    found = fdi.ExponentialAverage(0.25, limit=1).run(np.ones(9))
    assert_allclose(found.average[:, 0], 1 - 0.75 ** np.arange(1, 10))
    wave = 3 * np.sin(2 * np.pi * np.arange(60) / 20)
    assert_allclose(fdi.Rms(20, limit=1).run(wave).statistic[19:], 3 / np.sqrt(2))


def test_chi_square_uses_the_pseudo_inverse_of_a_singular_covariance():
    rng = np.random.default_rng(0)
    root = rng.normal(size=(3, 2))
    r, S = rng.normal(size=(20, 2)) @ root.T, root @ root.T
    test = fdi.ChiSquare(noise=S, false_alarm=0.01)
    assert_allclose(test.limit, 9.21034, rtol=1e-6)
    assert_allclose(test.run(r).statistic[:, 0], np.diag(r @ np.linalg.pinv(S) @ r.T))


def test_glr_and_whiteness_by_their_definitions():
    r = np.random.default_rng(2).normal(size=20000)
    best = max(r[-j:].sum() ** 2 / j for j in range(1, 31))
    assert_allclose(fdi.Glr(30, limit=1).run(r).statistic[-1], best)
    rho = [r[-40:] @ r[-40 - lag : -lag] / (r[-40:] @ r[-40:]) for lag in (1, 2, 3)]
    assert_allclose(fdi.Whiteness(40, 3, limit=1).run(r).statistic[-1], 40 * np.sum(np.square(rho)))


@pytest.mark.parametrize("kind", [fdi.Cusum, lambda **options: fdi.Glr(100, **options)])
def test_onset_and_size_of_a_step(kind):
    r = 0.1 * np.random.default_rng(3).normal(size=(260, 2))
    r[200:, 1] -= 0.3
    found = kind(noise=0.01, groups=[2], limit=30, dt=0.5).run(r)
    assert_array_equal(found.alarm[[199, -1], 0], [False, True])
    assert found.onset[-1, 0] == pytest.approx(100, abs=2)
    assert found.size[-1, 1] == pytest.approx(-0.3, abs=0.04)


@pytest.mark.parametrize("ratio", [4, 0.25])
def test_onset_and_size_of_a_change_of_variance(ratio):
    r = np.random.default_rng(4).normal(size=1500)
    r[500:] *= np.sqrt(ratio)
    found = fdi.VarianceCusum(ratio, limit=12).run(r)
    assert_array_equal(found.alarm[[499, -1], 0], [False, True])
    assert found.onset[-1, 0] == pytest.approx(500, abs=20)
    assert found.size[-1, 0] == pytest.approx(ratio, rel=0.15)


def test_the_sprt_holds_its_last_decision():
    found = fdi.Sprt(2, missed=np.exp(-3), limit=3).run([2, 2, 2, 0, 0, 0, 0])
    assert_allclose(found.statistic[:, 0], [2, 4, 2, 0, -2, -2, -2])
    assert_array_equal(found.alarm[:, 0], [0, 1, 1, 1, 1, 0, 0])


@pytest.mark.parametrize("name", ["moving", "chi-square", "whiteness"])
def test_a_huge_sample_leaves_no_trace_once_it_has_left_the_window(name):
    kind, own, limit = TESTS[name]
    test, r = kind(**own, limit=limit), np.random.default_rng(5).normal(size=(120, 1))
    clean = test.run(r).statistic[70:]
    r[10] = 1e15
    assert_allclose(test.run(r).statistic[70:], clean)
    assert_allclose(replay(test, r)[1][70:], clean)


def test_an_adaptive_threshold_rides_out_a_model_error_and_still_sees_a_fault():
    rng = np.random.default_rng(6)
    u = np.repeat([[0.0, 0], [2, 0], [0, 0]], 200, axis=0)
    r = 0.01 * rng.normal(size=(600, 1)) + 0.05 * u[:, :1]
    r[550:] += 0.1
    rate = {"noise": 1e-4, "false_alarm": 1e-5}
    test = fdi.AdaptiveThreshold([1.5, 0], change_gain=1.5, memory=5, **rate)
    found = test.run(r, u)
    assert fdi.Threshold(**rate).run(r).alarm[200:400].all()
    assert_array_equal(found.alarm[:, 0], np.arange(600) >= 550)
    assert_allclose(found.bound[[100, 399], 0], 0.04417 * np.array([1, 4]), rtol=1e-3)
    for stepped, whole in zip(replay(test, r, u), found, strict=True):
        assert_allclose(stepped, whole)


def test_a_bank_of_nonlinear_filters_gives_an_alarm_for_each_member():
    model = random_model(0, 0.1, q=0)
    bank = fdi.ekf(model, decouple=0) + fdi.ekf(model, decouple=1)
    u, y = np.zeros((60, 2)), 0.1 * np.random.default_rng(0).normal(size=(60, 3))
    u[30:, 1] = 20  # read, but not applied
    test = fdi.ChiSquare(noise=1, groups=bank, false_alarm=1e-4)
    assert list(test.run(bank.residuals(u, y, white=True)).alarm[-1]) == [True, False]


@pytest.mark.parametrize("kind", [fdi.Threshold, fdi.ChiSquare, fdi.Rms, fdi.AdaptiveThreshold])
def test_one_variance_serves_any_number_of_channels(kind):
    test, rng = kind(false_alarm=0.05, noise=4), np.random.default_rng(0)
    for width in (3, 1, 2, 3):
        r, stated = 2 * rng.normal(size=(200, width)), kind(false_alarm=0.05, noise=[4] * width)
        records = (r, np.zeros((200, 1)))[: len(test.inputs)]
        wanted = stated.run(*records).alarm
        assert np.array_equal(replay(test, *records)[0], wanted)
        assert np.array_equal(test.run(*records).alarm, wanted)
        assert np.array_equal(test.limit, stated.limit)


def test_a_block_with_one_variance_takes_the_width_of_its_wire(sim):
    bd = fdi.blockdiagram(sim)
    test = bd.CUSUM_S(bd.clock(1), limit=3, noise=4)
    bd.connect(bd.CONSTANT(np.array([0, 4.0, 0])), test)
    bd.compile()
    assert list(fdi.run_batch(bd, 4, 2, 0, [test.alarm]).y[0, -1]) == [0, 1, 0]
