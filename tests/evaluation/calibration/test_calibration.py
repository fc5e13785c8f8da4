"""Rates are checked against formulas, published run lengths and plain simulation."""

from functools import cache, partial

import control as ct
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, signal, stats
from support import random_model

import fdiblocks as fdi
from fdiblocks.evaluation.calibration.loops import Energy

LAG = fdi.FaultModel(ct.ss(0.6, 1, 1, 0, 0.1), process_noise=1, sensor_noise=0.01)
SOURCES = {
    "white": fdi.kalman(LAG),
    "coloured": fdi.luenberger(LAG, 0.59),
    "bank": fdi.generalized_bank(random_model(0, 0.1, q=0), 0.3),
    "parity": fdi.parity(random_model(3, 0.1, n=3)),
}
TESTS = {
    "threshold": fdi.Threshold,
    "moving": partial(fdi.MovingAverage, 10),
    "exponential": partial(fdi.ExponentialAverage, 0.2),
    "rms": partial(fdi.Rms, 5),
    "chi-square": partial(fdi.ChiSquare, 10),
    "cusum": partial(fdi.Cusum, 0.8),
    "cusum reset": partial(fdi.Cusum, 0.8, reset=True),
    "variance": partial(fdi.VarianceCusum, 4),
    "glr": partial(fdi.Glr, 10),
    "sprt": partial(fdi.Sprt, 3),
    "whiteness": partial(fdi.Whiteness, 20, 2),
}


@cache
def healthy(name, samples=200_000):
    """The residual of a noisy plant, which is simulated mode by mode."""
    source, rng = SOURCES[name], np.random.default_rng(1)
    model = source.model
    poles, modes = np.linalg.eig(model.A)
    w = rng.multivariate_normal(np.zeros(len(poles)), model.Q, samples) @ np.linalg.inv(modes).T
    x = np.column_stack(
        [signal.lfilter([0, 1], [1, -p], d) for p, d in zip(poles, w.T, strict=True)]
    )
    v = rng.multivariate_normal(np.zeros(len(model.C)), model.R, samples)
    return source.residuals(np.zeros((samples, len(model.u0))), (x @ modes.T).real @ model.C.T + v)


def share(test, r):
    return test.run(r).alarm.any(axis=1).mean()


@pytest.mark.parametrize(
    ("limit", "sides", "shift", "length"),
    [
        (5, "up", 0, 930.9),
        (5, "up", 1, 10.38),
        (4, "up", 0, 335.4),
        (4, "down", -1, 8.38),
        (5, "both", 0, 465.4),
    ],
)
def test_cusum_run_lengths(limit, sides, shift, length):
    test = fdi.Cusum(0.5, sides=sides, reset=True, limit=limit)
    assert test.run_length(shift) == pytest.approx(length, rel=1e-3)
    if shift:
        r = np.random.default_rng(0).normal(shift, size=500_000)
        assert 1 / share(test, r) == pytest.approx(length, rel=0.01)
    else:
        found = fdi.Cusum(0.5, sides=sides, reset=True, mean_time=length, noise=1)
        assert_allclose(found.limit, limit, rtol=1e-4)


@pytest.mark.parametrize("source", ["white", "coloured", "bank"])
@pytest.mark.parametrize("name", TESTS)
def test_the_rate_holds(name, source):
    test = TESTS[name](noise=SOURCES[source], false_alarm=0.02)
    assert share(test, healthy(source)) == pytest.approx(0.02, rel=0.3)


@pytest.mark.parametrize("name", TESTS)
def test_the_rate_holds_with_persistence_and_hysteresis(name):
    rule = {"persistence": (3, 5), "hysteresis": 0.3}
    test = TESTS[name](noise=SOURCES["coloured"], false_alarm=0.02, **rule)
    assert share(test, healthy("coloured")) == pytest.approx(0.02, rel=0.3)


@pytest.mark.parametrize("name", ["threshold", "chi-square", "cusum", "glr"])
def test_the_mean_time_between_false_alarms_holds(name):
    on = TESTS[name](noise=SOURCES["parity"], mean_time=60).run(healthy("parity")).alarm[:, 0]
    assert 0.1 * len(on) / np.sum(on[1:] > on[:-1]) == pytest.approx(60, rel=0.3)


@pytest.mark.parametrize("persistence", [2, 8, (3, 5)])
def test_one_in_a_million_with_persistence(persistence):
    limit = fdi.Threshold(noise=1, false_alarm=1e-6, persistence=persistence).limit
    m, n = np.broadcast_to(persistence, 2)
    assert stats.binom.sf(m - 1, n, 2 * stats.norm.sf(limit)) == pytest.approx(1e-6, rel=0.3)


def test_one_in_a_million_for_correlated_channels():
    covariance = 0.9 + 0.1 * np.eye(6)
    limit = fdi.Threshold(noise=covariance, false_alarm=1e-6).limit
    assert_array_equal(limit, fdi.Threshold(noise=covariance, false_alarm=1e-6).limit)

    def density(common):
        each = stats.norm.sf((limit[0] + np.array([1, -1]) * 0.9**0.5 * common) / 0.1**0.5).sum()
        return (1 - (1 - each) ** 6) * stats.norm.pdf(common)

    assert 2 * integrate.quad(density, 0, 9, epsabs=1e-12)[0] == pytest.approx(1e-6, rel=0.1)


def test_one_in_a_million_for_a_cusum_by_simulation_and_by_formula():
    # A hysteresis that changes nothing rules the formula out.
    test = fdi.Cusum(reset=True, noise=1, mean_time=1e6, hysteresis=1e-9)
    assert test.rate_error > 0
    assert fdi.Cusum(limit=test.limit).run_length() == pytest.approx(1e6, rel=0.15)


@pytest.mark.parametrize("freedom", [1, 2, 7, 300])
def test_the_ladder_of_an_energy_has_the_chi_square_tails(freedom):
    energy = Energy(np.eye(freedom), np.arange(0.7, 30, 1.5))
    assert_allclose(energy.probabilities, stats.chi2.sf(energy.levels, freedom), rtol=2e-3)


def test_a_uio_has_as_many_degrees_of_freedom_as_independent_channels():
    A = [[0.9944, -0.1203, -0.4302], [0.0017, 0.9902, -0.0747], [0, 0.8187, 0]]
    system = ct.ss(A, [[0.4252], [-0.0082], [0.1813]], np.eye(3), 0, 1)
    uio = fdi.uio(fdi.FaultModel(system, disturbances=np.eye(3, 2), sensor_noise=0.01), 0.8)
    assert_allclose(fdi.ChiSquare(noise=uio, false_alarm=0.01).limit, 6.634897)
    assert_allclose(fdi.Threshold(noise=uio, false_alarm=0.01).limit, 2.5758293)


@pytest.mark.parametrize(
    ("name", "source"),
    [
        ("threshold", "bank"),
        ("chi-square", "bank"),
        ("moving", "parity"),
        ("cusum", "coloured"),
        ("sprt", "white"),
    ],
)
def test_a_rate_from_a_record_holds_on_new_data(name, source):
    r = healthy(source) + 5
    test = TESTS[name](healthy=r[:20_000], groups=SOURCES[source], false_alarm=0.02)
    assert share(test, r[20_000:]) == pytest.approx(0.02, rel=0.3)


@pytest.mark.filterwarnings("ignore::fdiblocks.FDIWarning")
def test_short_correlated_records_keep_the_rate_on_average():
    white = np.random.default_rng(0).normal(size=(40, 400))
    rates, naive = [], []
    for r in signal.lfilter([0.6], [1, -0.8], white)[:, 100:]:
        band = fdi.Threshold(healthy=r, false_alarm=1e-3).band
        rates.append(stats.norm.cdf(band.lower) + stats.norm.sf(band.upper))
        naive.append(stats.norm.sf(3.29 * r.std() + np.array([1, -1]) * r.mean()).sum())
    assert np.mean(rates) < 1.3e-3 < np.mean(naive)


@pytest.mark.parametrize("draw", ["laplace", "uniform"])
def test_a_record_that_is_not_gaussian_speaks_for_itself(draw):
    r = getattr(np.random.default_rng(0), draw)(size=600_000)
    test = fdi.Threshold(healthy=r[:100_000], false_alarm=2e-3)
    assert share(test, r[100_000:]) == pytest.approx(2e-3, rel=0.3)


def test_an_adaptive_threshold_keeps_its_rate_while_the_input_moves():
    rng = np.random.default_rng(0)
    u = np.repeat(rng.normal(size=4000), 50)
    r = rng.normal(size=len(u)) + 2 * u
    record = {"healthy": r[:50_000], "healthy_u": u[:50_000]}
    test = fdi.AdaptiveThreshold(1, memory=1, false_alarm=0.01, **record)
    assert test.run(r[50_000:], u[50_000:]).alarm.mean() == pytest.approx(0.01, rel=0.3)


NOISE = np.random.default_rng(0).normal(size=4000)
RAMP = np.linspace(0, 1, 4000)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"healthy": NOISE, "false_alarm": 1e-5}, "too short for the rate asked"),
        ({"healthy": NOISE + RAMP, "false_alarm": 0.05}, "drifts in channel 0: its mean"),
        ({"healthy": NOISE * (1 + RAMP), "false_alarm": 0.05}, "drifts in channel 0: its variance"),
        ({"healthy": NOISE, "noise": 0.25, "false_alarm": 0.05}, "disagrees.* 2 times the model's"),
        ({"healthy": NOISE + 1, "noise": 1, "false_alarm": 0.05}, "disagrees.*its mean"),
    ],
)
def test_warnings(options, message):
    with pytest.warns(fdi.FDIWarning, match=message):
        fdi.Threshold(**options)


def test_a_record_that_agrees_with_its_model_gives_no_warning():
    both = fdi.Rms(5, noise=SOURCES["bank"], healthy=healthy("bank")[:20_000], false_alarm=0.02)
    assert_allclose(
        both.limit, fdi.Rms(5, noise=SOURCES["bank"], false_alarm=0.02).limit, rtol=0.05
    )


QUIET = fdi.FaultModel(ct.ss(0.5, 1, 1, 0, 1))


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: fdi.Cusum(-0.5, limit=5), "negative drift"),
        (lambda: fdi.Cusum(0, noise=1, false_alarm=0.1), "positive drift"),
        (lambda: fdi.Cusum(), "exactly one of"),
        (lambda: fdi.Cusum(limit=1, false_alarm=0.1), "exactly one of"),
        (lambda: fdi.Cusum(limit=1, persistence=2).run_length(), "one white channel"),
        (lambda: fdi.Cusum(3, noise=1, false_alarm=0.2), "as often as that"),
        (lambda: fdi.ChiSquare(false_alarm=0.1), "needs the healthy behaviour"),
        (lambda: fdi.ChiSquare(noise=1, false_alarm=1), "between 0 and 1"),
        (lambda: fdi.ChiSquare(noise=1, false_alarm=0), "between 0 and 1"),
        (lambda: fdi.ChiSquare(noise=1, mean_time=2), "at least four samples"),
        (lambda: fdi.ChiSquare(noise=[1, 0], false_alarm=0.1), "zero variance in channel 1"),
        (lambda: fdi.ChiSquare(noise=np.ones((99, 2)), false_alarm=0.1), "as healthy="),
        (lambda: fdi.ChiSquare(healthy=np.ones(99), false_alarm=0.1), "zero variance"),
        (lambda: fdi.ChiSquare(healthy=np.eye(2), false_alarm=0.1), "too few"),
        (lambda: fdi.ChiSquare(limit=[1, 2]), "one alarm"),
        (lambda: fdi.Rms(5, noise=fdi.luenberger(QUIET, 0), false_alarm=0.1), "zero variance"),
        (lambda: fdi.Rms(50, limit=1).run(np.ones(20)), "window of 50 samples is longer than r"),
        (lambda: fdi.Glr(5000, healthy=NOISE, false_alarm=0.1), "longer than healthy"),
        (lambda: fdi.Rms(2, limit=1).run([1, np.nan, 1]), "NaN"),
        (lambda: fdi.Rms(2, limit=1, noise=SOURCES["white"], dt=1), "period 0.1"),
        (lambda: fdi.Rms(2, limit=1, noise=SOURCES["bank"], groups=[2]), "covers 2 channels"),
        (lambda: fdi.Threshold(1, persistence=(3, 2)), "m <= n"),
        (lambda: fdi.Threshold(1, hysteresis=1), "share of the limit"),
        (lambda: fdi.Whiteness(10, 5, limit=1), "too short to judge"),
        (lambda: fdi.Sprt(missed=2, limit=1), "between 0 and 1"),
        (lambda: fdi.VarianceCusum(1, limit=1), "no change"),
        (lambda: fdi.ExponentialAverage(2, limit=1), "at most 1"),
        (lambda: fdi.AdaptiveThreshold(-1, limit=1), "only widens"),
    ],
)
def test_mistakes(mistake, message):
    with pytest.raises(ValueError, match=message):
        mistake()
