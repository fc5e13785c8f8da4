import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support import random_model, respond

import fdiblocks as fdi
from fdiblocks.core.component import replay

MODEL = random_model(0, 0.1, n=4, m=3, p=4, q=0).replace(process_noise=None)


def residuals(generator, fault, size):
    """300 samples with a step from sample 100."""
    f, u = np.zeros((300, 7)), np.zeros((300, 3))
    f[100:, fault] = size
    noise = 0.1 * np.random.default_rng(fault).normal(size=(300, 4))
    return generator.residuals(u, respond(MODEL, u, f=f) + noise)


@pytest.mark.parametrize("fault", range(3))
def test_the_smallest_residual_names_the_actuator_and_no_other_on_the_way(fault):
    bank = fdi.luenberger(MODEL, 0.3) + fdi.generalized_bank(MODEL, 0.3)
    r = residuals(bank, fault, 5)
    alarm = fdi.ChiSquare(noise=bank[0], false_alarm=1e-5).run(r[:, :4]).alarm
    suspects, status = fdi.SmallestResidual(bank, window=5, noise=bank).run(r, alarm)
    assert not status[:100].any()
    assert suspects[alarm[:, 0], fault].all()
    assert (status[120:] == fdi.Status.ISOLATED).all()


def test_the_smallest_residual_names_a_group_or_none():
    rule = fdi.SmallestResidual([1, 1, 1], margin=2, limit=4)
    suspects, status = rule.run([[9, 1, -9], [1.5, 1, 9], [5, 20, 20]])
    assert_array_equal(suspects, [[0, 1, 0], [1, 1, 0], [0, 0, 0]])
    assert_array_equal(status, [1, 2, 3])


@pytest.mark.parametrize("fault", range(7))
def test_likelihood_ranking_names_and_sizes_each_fault(fault):
    observer = fdi.luenberger(MODEL, 0.3)
    r = residuals(observer, fault, 2)
    found = fdi.LikelihoodRanking(observer, window=20, risk=1e-5).run(r, np.arange(300) >= 100)
    assert found.suspects[100:, fault].all()
    assert found.status[[99, 100, -1]].tolist() == [0, 2, 1]
    assert found.probability[-1, fault] > 0.99
    assert found.size[-1, fault] == pytest.approx(2, rel=0.1)


def test_directions_that_noise_cannot_split_are_named_together():
    ranking = fdi.LikelihoodRanking(1e-4, [[1, 1, 0], [0, 1e-4, 1]])
    found = ranking.run([[1, 0.01], [0, 1], [1, 1], [1e4, 1]])
    assert_array_equal(found.suspects, [[1, 1, 0], [0, 0, 1], [0, 0, 0], [0, 1, 0]])
    assert_array_equal(found.status, [2, 1, 3, 1])
    assert_allclose(found.probability[0], [0.5, 0.5, 0], atol=0.01)


@pytest.mark.parametrize("size", [1, 4, 16])
def test_the_true_fault_is_dropped_no_more_often_than_the_risk(size):
    rng = np.random.default_rng(0)
    directions = rng.normal(size=(3, 5))
    r = rng.normal(size=(50_000, 3)) + size * directions[:, 0]
    dropped = ~fdi.LikelihoodRanking(1, directions, risk=0.02).run(r).suspects[:, 0]
    assert 0.005 < dropped.mean() < 0.02


@pytest.mark.parametrize(
    "decoder",
    [
        fdi.SmallestResidual([2, 1], window=3, margin=1.5),
        fdi.LikelihoodRanking(0.1, np.eye(3), window=3),
    ],
)
def test_a_batch_of_steps_agrees_with_a_record(decoder):
    rng = np.random.default_rng(0)
    r, alarm = rng.normal(size=(60, 4, 3)), 1.0 * (rng.random((60, 1)) < 0.8)
    stepped, whole = replay(decoder, r, alarm), decoder.run(r[:, 2], alarm)
    assert_array_equal(stepped[0][:, 2], whole.suspects)
    assert_array_equal(stepped[1][:, 2, 0], whole.status)


def test_a_held_verdict_outlasts_its_evidence_and_is_then_withdrawn_or_replaced():
    r, alarm = np.ones((30, 3)), np.zeros(30)
    r[2], r[20], r[22] = [0, 9, 9], [9, 0, 9], [9, 9, 0]
    alarm[[1, 2, 3, 6, 12, 20, 22]] = 1
    verdict = fdi.SmallestResidual([1, 1, 1], hold=3).run(r, alarm)
    said = ["".join(map(str, np.flatnonzero(row))) or "-" for row in verdict.suspects]
    assert said == ["-", "012", *"00000000--", "012", *"-------112222----"]
    assert list(verdict.status) == [0 if s == "-" else min(len(s), 2) for s in said]


def test_at_the_deadline_the_quietest_suspect_wins_for_as_long_as_the_alarm_lasts():
    r, alarm = np.tile([1.0, 1.1, 9], (12, 1)), np.ones(12)
    r[5:], alarm[[0, 7]] = [2, 1, 9], 0
    verdict = fdi.SmallestResidual([1, 1, 1], deadline=3).run(r, alarm)
    said = ["".join(map(str, np.flatnonzero(row))) or "-" for row in verdict.suspects]
    assert said == ["-", "01", "01", *"0000-", "01", "01", *"11"]


def test_a_deadline_keeps_a_group_together_and_names_nothing_that_does_not_fit():
    signature = [[0, 0, 1], [1, 1, 0], [1, 1, 0]]  # the last fault needs two quiet members
    rule = fdi.SmallestResidual([1, 1, 1], signature, limit=5, deadline=1)
    assert rule.run([[1.0, 0.9, 1.1]]).suspects.tolist() == [[True, True, False]]
    assert rule.run([[1.2, 0.9, 1.1]]).suspects.tolist() == [[False, False, True]]
    assert rule.run([[7.0, 6.0, 6.0]]).status.tolist() == [fdi.Status.UNKNOWN]


def test_the_average_keeps_the_deviation_of_noise_and_lifts_a_small_fault_out_of_it():
    r = np.random.default_rng(0).normal(size=(4000, 8))
    r[2000:, 4:] += 1
    rule = fdi.SmallestResidual([4, 4], noise=np.eye(8), margin=2, weight=0.1)
    sizes = replay(rule, r, np.ones((4000, 1)))[2]
    assert np.mean(sizes[:2000] ** 2) == pytest.approx(1, rel=0.1)
    assert (rule.run(r).suspects[2050:] == [True, False]).all(axis=1).mean() > 0.99
    plain = fdi.SmallestResidual([4, 4], noise=np.eye(8), margin=2)
    assert (plain.run(r).suspects[2050:] == [True, False]).all(axis=1).mean() < 0.2


@pytest.mark.parametrize("deadline", [None, 1, 2])
def test_stepping_a_batch_averages_and_holds_as_a_record_does(deadline):
    rng = np.random.default_rng(1)
    r, alarm = 5 + rng.standard_t(2, size=(300, 4, 6)), rng.random((300, 4, 1)) < 0.2
    healthy = 5 + rng.normal(size=(200, 6))
    options = {"healthy": healthy, "weight": 0.5, "hold": 4, "deadline": deadline}
    rule = fdi.SmallestResidual([2, 2, 2], window=2, margin=2, **options)
    suspects, status, _ = replay(rule, r, 1.0 * alarm)
    assert set(status.ravel()) == ({0, 1} if deadline == 1 else {0, 1, 2})
    for run in range(4):
        verdict = rule.run(r[:, run], alarm[:, run])
        assert np.array_equal(verdict.suspects, suspects[:, run])
        assert np.array_equal(verdict.status, status[:, run, 0])


@pytest.mark.parametrize(
    "option", [{"weight": 0}, {"weight": 1.5}, {"hold": -1}, {"hold": 0.5}, {"deadline": 0}]
)
def test_a_bad_weight_or_hold_is_refused(option):
    with pytest.raises(ValueError, match=next(iter(option))):
        fdi.SmallestResidual([1, 1], **option)
