import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support import at_ticks, play, run

import fdiblocks as fdi


def batch_agrees(bd, T, block, t, y):
    batch = fdi.run_batch(bd, T, 2, 0, [block])  # it would warn if it fell back on bdsim
    rows = np.abs(t[:, None] - batch.t).argmin(axis=0)
    assert_allclose(batch.y[1], y[rows], atol=1e-4)


@pytest.mark.parametrize(("samples", "initial"), [(0, 0), (1, 0), (3, 2.0), (3, [1, 2])])
def test_a_sampled_delay_shifts_its_input(bd, samples, initial):
    record = np.random.default_rng(0).normal(size=(8, 2))
    delay = bd.REPLAY(None, record, 0.1) >> bd.DELAY_S(0.1, 0.1 * samples, initial=initial)
    t, y = run(bd, 0.8, delay.y)
    wanted = np.vstack([np.zeros((samples, 2)) + initial, record])[:8]
    assert_array_equal(at_ticks(t, y, 0.1), wanted)
    batch_agrees(bd, 0.8, delay.y, t, y)


def test_a_sine_is_delayed(bd):
    delay = bd.WAVEFORM("sine", freq=0.25) >> bd.GAIN(np.array([1, -2])) >> bd.DELAY(1.0)
    t, y = run(bd, 3, delay.y, dt=0.02)
    wanted = np.sin(np.pi / 2 * np.maximum(t - 1, 0))[:, None] * [1, -2]
    error, turn = np.abs((y - wanted) / [1, 2]), np.pi / 2 / 20  # radians in one resolution
    assert error[t > 1.1].max() < turn**2 / 2
    assert error.max() < turn / 4  # at the corner where the sine sets in
    batch_agrees(bd, 3, delay.y, t, y)


@pytest.mark.parametrize("at", [0.2, 0.23])
def test_a_step_arrives_on_time_without_overshoot_and_with_its_area(bd, at):
    step = bd.CONSTANT(1.0) >> bd.INJECT("bias", 2.0, at=at)
    delay = step >> bd.DELAY(1.0, initial=1.0)
    area = delay >> bd.INTEGRATOR()
    t, y, total = run(bd, 1.5, delay.y, area, dt=0.01)
    assert_allclose(y[t < 1.2 - 1e-6], 1)
    assert_allclose(y[t > (1.2 if at == 0.2 else 1.25) - 1e-6], 3)
    assert 1 - 1e-9 < y.min() < y.max() < 3 + 1e-9
    assert total[-1, 0] == pytest.approx(1.5 + 2 * (0.5 - at))


def test_a_delay_differential_equation(bd):
    """dx/dt = -x(t - 1) from x = 1 has x(1) = 0, x(2) = -1/2 and x(3) = -1/6."""
    x = bd.INTEGRATOR(x0=1.0)
    x >> bd.DELAY(1.0, initial=1.0) >> bd.GAIN(-1) >> x
    t, y = run(bd, 3, x)
    assert_allclose(at_ticks(t, y, 1).ravel(), [0, -1 / 2, -1 / 6], atol=1e-4)


@pytest.mark.parametrize("sampled", [False, True])
def test_a_delay_breaks_an_algebraic_loop(bd, sampled):
    delay = bd.DELAY_S(0.25, 0.5) if sampled else bd.DELAY(0.5, resolution=0.25)
    echo = bd.CONSTANT(1.0) + 0.5 * delay
    bd.connect(echo, delay)
    t, y = run(bd, 1.25, echo)
    assert_allclose(at_ticks(t, y, 0.25)[::2, 0], [1, 1.5, 1.75])
    batch_agrees(bd, 1.25, echo, t, y)


def test_a_wide_loop_asks_for_the_width(bd):
    delay = bd.DELAY_S(0.1, 0.1, name="echo")
    bd.connect(play(bd, np.ones((3, 2)), 0.1) + delay, delay)
    with pytest.raises(ValueError, match=r"echo\.u has width 2.*initial a value for each channel"):
        run(bd, 0.3, delay.y)


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda bd: bd.DELAY_S(0.1, 0.25), "not a whole number of periods"),
        (lambda bd: bd.DELAY(-1), "zero or more"),
        (lambda bd: bd.DELAY([1, 2]), "one time"),
        (lambda bd: bd.DELAY(1, resolution=1), "at most half"),
        (lambda bd: bd.DELAY(1, resolution=0.3), "resolution that divides it"),
        (lambda bd: bd.DELAY(1, initial=[[1, 2]]), "one for each channel"),
    ],
)
def test_bad_delays_are_refused(bd, mistake, message):
    with pytest.raises(ValueError, match=message):
        mistake(bd)
