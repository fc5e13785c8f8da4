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
