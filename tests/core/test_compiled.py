"""The compiled loops against SciPy and plain Python, and what happens where they are not built."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import dlsim, lfilter

from fdiblocks.core import compiled
from fdiblocks.core.filtering import filter_record
from fdiblocks.core.scans import average, average_where, lag

LAYOUTS = {
    "rows": np.ascontiguousarray,
    "columns": np.asfortranarray,
    "backwards": lambda a: a[::-1].copy()[::-1],
    "read-only": lambda a: np.broadcast_to(a, a.shape),
    "integers": lambda a: a.astype(int),
    "unaligned": lambda a: np.rec.fromarrays([a > 0, a])["f1"],
    "big-endian": lambda a: a.astype(">f8"),
}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("shape", [(2,), (1, 16), (3, 17), (2, 3, 1000), (0, 70)])
def test_an_average_is_scipys_lag(both_ways, shape, layout):
    rng = np.random.default_rng(0)
    values, before = LAYOUTS[layout](9 * rng.normal(size=shape)), rng.normal(size=shape[:-1])
    expected = lfilter([0.125], [1, -0.875], values.astype(float), zi=0.875 * before[..., None])[0]
    assert_allclose(average(values, 8.0, before), expected, atol=1e-12)
    assert_allclose(lag(values.T, -0.5), lfilter([1], [1, 0.5], values.astype(float)).T, atol=1e-12)


@pytest.mark.parametrize("share", [0.0, 0.5, 0.99])
def test_an_average_stands_still_where_nothing_is_known(both_ways, share):
    rng = np.random.default_rng(0)
    values, known, mean = rng.normal(size=(3, 150)), rng.random((3, 150)) < share, np.arange(3.0)
    found = average_where(known, np.where(known, values, np.nan), 4.0, mean)
    for k in range(150):
        mean = mean + known[:, k] * (values[:, k] - mean) / 4
        assert_allclose(found[:, k], mean, atol=1e-13)


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize(
    ("n", "m", "q", "samples"), [(1, 1, 1, 2), (6, 10, 6, 64), (6, 2, 7, 65), (30, 3, 2, 200)]
)
def test_a_filtered_record_is_scipys_simulation(both_ways, n, m, q, samples, layout):
    rng = np.random.default_rng(n)
    A, B, C, D, v = (rng.normal(size=s) for s in [(n, n), (n, m), (q, n), (q, m), (samples, m)])
    A, v, x0 = A * 0.5 / n**0.5, LAYOUTS[layout](9 * v), rng.normal(size=n)
    _, r, x = dlsim((A, B, C, D, 1), np.vstack([v, np.zeros(m)]), x0=x0)
    found, last = filter_record(A, B, C, D, v, x0)
    assert_allclose(found, r[:-1], atol=1e-10)
    assert_allclose(last, x[-1], atol=1e-10)


def test_what_fades_reaches_zero_and_not_the_slow_denormal_numbers(loops):
    one, nothing = np.ones((1, 1)), np.zeros((1, 10_000))
    assert average(nothing, 10.0, np.ones(1))[0, -1] == 0
    assert filter_record(0.9 * one, one, one, one, nothing.T, np.ones(1))[1] == 0


def arguments(name):
    z, index = np.zeros, np.zeros(4, dtype=np.intp)
    return {
        "judge": [z((2, 9)), z(9), z(3) + 2, z(4) + 1, z(4) + 1, 5.0, 2.0, z((2, 2)), 1.0],
        "decay": [z((2, 4)), 0.5, 0.5, z(2), z((2, 4), dtype=bool)],
        "filter_record": [z((3, 3)), z((3, 5)), z((2, 3)), z((2, 5)), z((4, 5)), z(3)],
        "find_gains": [z((5, 3)), z((5, 6)), z((3, 3)), z((4, 6), dtype=bool), index, 0.1, 1e3],
        "correct": [
            z((3, 3)),
            z((2, 3)),
            z((1, 2, 2)),
            z((1, 3, 2)),
            index,
            index,
            z((2, 9)),
            z(3),
        ],
    }[name]


@pytest.mark.parametrize("name", ["decay", "filter_record", "find_gains", "correct", "judge"])
def test_an_array_that_is_too_short_is_refused_before_it_is_read(loops, name):
    """No index is checked, so every shape must be. A record may have any length."""
    given, loop = arguments(name), getattr(loops, name)
    loop(*given)
    free = {"filter_record": (4, 0), "correct": (6, 1)}.get(name)
    axes = [(i, axis) for i, each in enumerate(given) for axis in range(np.ndim(each))]
    for i, axis in set(axes) - {free}:
        with pytest.raises(ValueError, match="do not agree"):
            loop(*given[:i], np.delete(given[i], 0, axis).copy(), *given[i + 1 :])


@pytest.mark.parametrize("case", [-1, 1])
def test_a_case_outside_the_gains_is_refused(loops, case):
    given = arguments("correct")
    with pytest.raises(ValueError, match="not among the gains"):
        loops.correct(*given[:5], given[5] + case, *given[6:])


def test_loops_that_were_built_from_other_source_are_not_used(loops, monkeypatch):
    assert compiled._built() is loops
    monkeypatch.setattr(compiled, "fingerprint", lambda: loops.FINGERPRINT + 1)
    assert compiled._built() is None


def test_the_loops_can_be_switched_off(loops, monkeypatch):
    monkeypatch.setenv("FDIBLOCKS_COMPILED", "0")
    assert compiled._built() is None
