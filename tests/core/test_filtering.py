import numpy as np
import pytest
import scipy.linalg as la
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from fdiblocks.core.filtering import filter_kicks, filter_record


@pytest.mark.parametrize("inputs", [0, 2])
@pytest.mark.parametrize("seed", range(12))
def test_a_record_equals_the_plain_loop(both_ways, seed, inputs):
    rng, n = np.random.default_rng(seed), 3 + seed // 2
    V, unit = rng.normal(size=(n, n)), 10 ** rng.uniform(-6, 6, (n, 1))
    A = [
        V @ np.eye(n, k=1) @ np.linalg.inv(V),
        0.9999 * np.linalg.qr(V)[0],
        la.companion(np.poly(np.full(n, 0.5))),
    ][seed % 3]
    A, B, C = (
        unit * A / unit.T,
        unit * rng.normal(size=(n, inputs)),
        rng.normal(size=(2, n)) / unit.T,
    )
    D, v, x = rng.normal(size=(2, inputs)), rng.normal(size=(150, inputs)), unit[:, 0] * V[0]
    found, expected = filter_record(A, B, C, D, v, x)[0], []
    for sample in v:
        expected.append(C @ x + D @ sample)
        x = A @ x + B @ sample
    assert_allclose(found, expected, atol=1e-9 * np.abs(expected).max(), rtol=0)


@pytest.mark.parametrize("hump", [1, 5, 25, 1000])
@pytest.mark.parametrize("pole", [0.5, 0.9999, 1.0])
def test_a_long_record_stays_exact_whether_or_not_the_powers_grow(both_ways, pole, hump):
    rng = np.random.default_rng(0)
    Q, coupling = np.linalg.qr(rng.normal(size=(3, 3)))[0], hump * max(1 - pole, 1e-5)
    T = np.diag([pole, pole, -0.3]) + np.diag([coupling, 1.0], 1)
    v = rng.normal(size=(70_003, 1))
    # In the triangular form each state is a first-order lag of the next.
    x = np.zeros((4, len(v)))
    for i in 2, 1, 0:
        drive = v[:, 0] + (T[i, i + 1] * x[i + 1] if i < 2 else 0)
        x[i] = lfilter([0, 1], [1, -T[i, i]], drive)
    found = filter_record(Q @ T @ Q.T, Q @ np.ones((3, 1)), Q.T, np.zeros((3, 1)), v)[0]
    assert_allclose(found, x[:3].T, atol=1e-8 * np.abs(x).max(), rtol=0)


@pytest.mark.parametrize("states", [0, 3])
@pytest.mark.parametrize(("samples", "share"), [(1, 1), (7, 0), (64, 0.1), (65, 1), (203, 0.05)])
def test_kicks_equal_the_plain_loop(samples, share, states):
    rng = np.random.default_rng(samples)
    A, C = 0.3 * rng.normal(size=(states, states)), rng.normal(size=(2, states))
    at, x = np.flatnonzero(rng.random(samples) < share), rng.normal(size=states)
    kicks = np.zeros((samples, states))
    kicks[at] = rng.normal(size=(len(at), states))
    found, last = filter_kicks(A, C, samples, at, kicks[at], x)
    assert len(found) == samples
    for r, kick in zip(found, kicks, strict=True):
        assert_allclose(r, C @ x, atol=1e-12)
        x = A @ x + kick
    assert_allclose(last, x, atol=1e-12)
