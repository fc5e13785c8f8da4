"""The stuck-sensor test and the latch, by hand, against theory, and as blocks."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from support import play, run

from fdiblocks.core.component import replay
from fdiblocks.evaluation.latch import Latch
from fdiblocks.evaluation.stuck import Stuck


def test_the_alarm_comes_with_the_last_of_the_equal_readings():
    found = Stuck(3).run([0, 0, 1, 5, 5, 5, 5, 2])
    assert_array_equal(found.statistic[:, 0], [0, 1, 0, 0, 1, 2, 3, 0])
    assert_array_equal(found.alarm[:, 0], [0, 0, 0, 0, 0, 1, 1, 0])


def test_a_tolerance_passes_a_slow_ramp_and_finds_a_jitter():
    ramp, jitter = 0.04 * np.arange(20), 7 + 0.04 * (np.arange(20) % 2)
    alarm = Stuck(5, tolerance=[0.1, 0.1]).run(np.column_stack([ramp, jitter])).alarm
    assert_array_equal(alarm.sum(axis=0), [0, 16])


def test_false_alarms_of_a_quantised_sensor_follow_the_stated_rule():
    dice = np.random.default_rng(0).integers(4, size=(500, 400))
    assert Stuck(4).run(dice).alarm[3:].mean() == pytest.approx(0.25**3, rel=0.08)


def test_a_missing_reading_alarms_and_keeps_the_count():
    alarm, repeats = replay(Stuck(3), np.array([[np.nan], [2], [2], [np.nan], [2], [3]]))
    assert_array_equal(alarm[:, 0], [1, 0, 0, 1, 1, 0])
    assert_array_equal(repeats[:, 0], [np.nan, 0, 1, np.nan, 2, 0])


def test_the_latch_collects_one_event_and_then_lets_go():
    alarms = np.transpose([[0, 1, 0, 0, 0, 0, 0, 0], [0, 0, 0, 1, 0, 0, 1, 0]])
    held = np.transpose([[0, 1, 1, 1, 1, 0, 0, 0], [0, 0, 0, 1, 1, 0, 1, 1]])
    assert_array_equal(Latch(2).run(alarms), held)


@pytest.mark.parametrize("release", [1, 2, 7])
def test_the_latch_steps_a_batch_as_it_runs_a_record(release):
    alarms = (np.random.default_rng(release).random((200, 4, 3)) < 0.07).astype(float)
    (stepped,) = replay(Latch(release), alarms)
    for i in range(4):
        assert_array_equal(stepped[:, i], Latch(release).run(alarms[:, i]))


def test_the_blocks_give_the_same(bd):
    y = np.random.default_rng(0).integers(3, size=(60, 2))
    clock = bd.clock(0.1)
    stuck, latch = bd.STUCK_S(clock, 3), bd.LATCH_S(clock, 3)
    bd.connect(play(bd, y, 0.1), stuck.y)
    bd.connect(stuck.alarm, latch.alarms)
    expected = Latch(3).run(Stuck(3).run(y).alarm)
    assert 0.1 < expected.mean() < 0.9
    assert_array_equal(run(bd, 6, latch.alarm)[1][1:], expected)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Stuck(1), "at least 2"),
        (lambda: Stuck(3, -0.1), "zero or more"),
        (lambda: Stuck(3, [0, 0]).run(np.zeros((5, 3))), "shape"),
        (lambda: Latch(0.5), "whole number"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
