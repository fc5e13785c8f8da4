"""Uncertain parameters that are drawn for each run."""

import control as ct
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import norm
from support import at_ticks, run

import fdiblocks as fdi

UNCERTAIN = {"rate": 0.2, "offset": fdi.Uncertain(0.5, time=2.0)}


def lag(kind="vectorized", uncertain=UNCERTAIN, **noise):
    """x' = rate (u - x), read as it is and through a sensor with an offset."""
    params = {"rate": 2.0, "offset": 1.0}
    if kind == "linear":

        def build(rate, offset):
            return ct.ss(-rate, rate, [[1], [1]], [[0], [offset]])

        return fdi.uncertain_model(build, params, uncertain, **noise)
    system = ct.nlsys(
        lambda t, x, u, p: p["rate"] * (u - x),
        lambda t, x, u, p: [x[0], x[0] + p["offset"]],
        states=1, inputs=1, outputs=2, params=params,
    )  # fmt: skip
    return fdi.NonlinearPlant(system, vectorized=kind == "vectorized", uncertain=uncertain, **noise)


def wire(bd, model, continuous=False, slow=False):
    clock, command = bd.clock(0.1), bd.CONSTANT(1.0)
    plant = bd.FAULTPLANT(model, None, clock) if continuous else bd.FAULTPLANT_S(clock, model)
    bd.connect(command >> bd.FUNCTION(lambda u: u) if slow else command, plant.u)
    bd.connect(bd.FAULTS(model), plant.f)
    bd.connect(plant.y >> bd.GAIN(np.array([-1.0, 1.0])), bd.THRESHOLD_S(clock, 1.5))
    bd.compile()
    return plant


@pytest.mark.parametrize("continuous", [False, True])
@pytest.mark.parametrize("kind", ["vectorized", "run by run", "linear"])
def test_each_run_follows_the_values_that_it_reports(bd, kind, continuous):
    plant = wire(bd, lag(kind), continuous)
    batch = fdi.run_batch(bd, 1, 5, 0, [plant.y], draw_parameters=True)
    rate, offset = batch.parameters["rate"][:, None], batch.parameters["offset"]
    age = batch.t if continuous else np.maximum(batch.t - 0.1, 0)
    assert_allclose(batch.y[..., 0], 1 - np.exp(-rate * age), atol=1e-5)
    assert_allclose(batch.y[..., 1] - batch.y[..., 0], offset, atol=1e-8)
    assert min(np.ptp(rate), np.ptp(offset, axis=1).min()) > 0.1


def test_the_draws_have_the_stated_spread_and_correlation(bd):
    plant = wire(bd, lag(sensor_noise=0.1))
    batch = fdi.run_batch(bd, 14, 1000, 0, [plant.y], draw_parameters=True, max_step=1)
    rate, offset = batch.parameters["rate"], batch.parameters["offset"]
    assert_allclose([rate.mean(), rate.std()], [2, 0.2], atol=0.02)
    assert_allclose(offset[:, [0, 70, 140]].std(axis=0), 0.5, rtol=0.08)
    assert_allclose(np.corrcoef(offset[:, 120], offset[:, 140])[0, 1], np.exp(-1), atol=0.1)
    first_noise = batch.y[:, 1, 0]
    assert np.abs(np.corrcoef([rate, offset[:, 0], first_noise]) - np.eye(3)).max() < 0.12


@pytest.mark.parametrize("continuous", [False, True])
def test_bdsim_repeats_a_run_and_no_run_depends_on_the_others(bd, continuous):
    plant = wire(bd, lag(sensor_noise=0.01), continuous)
    nominal = fdi.run_batch(bd, 1, 1, 0, [plant.y])
    few, many = (fdi.run_batch(bd, 1, n, 0, [plant.y], draw_parameters=True) for n in (3, 1030))
    assert_array_equal(few.y, many.y[:3])
    for batch, i in ((many, 1029), (nominal, 0), (few, 1)):
        fdi.reseed(bd, batch.seeds[i])
        t, y = run(bd, 1, plant.y, rtol=1e-8)
        assert_allclose(at_ticks(t, y, 0.1), batch.y[i, 1:], atol=1e-6)
    assert_array_equal(fdi.run_batch(bd, 1, 1, 0, [plant.y]).y, nominal.y)
    assert not nominal.parameters


@pytest.mark.filterwarnings("ignore:The block")
def test_runs_through_bdsim_draw_the_same(sim):
    def traces(slow):
        plant = wire(bd := fdi.blockdiagram(sim), lag(), slow=slow)
        seed, batch = plant.seed, fdi.run_batch(bd, 1, 2, 0, [plant.y], draw_parameters=True)
        assert plant.seed is seed
        return batch.y

    assert_allclose(traces(slow=True), traces(slow=False), atol=1e-12)


def test_a_campaign_draws_what_a_batch_draws(bd, tmp_path):
    plant, path = wire(bd, lag(uncertain={"offset": 0.5})), tmp_path / "study.jsonl"
    assert fdi.Campaign(bd, 0.5, 1100, checkpoint=path).run().healthy.alarmed.item() == 0
    result = fdi.Campaign(bd, 0.5, 1100, checkpoint=path, draw_parameters=True).run()
    offset = result.parameters.offset
    assert result.healthy.alarmed.item() == (offset.abs() > 1.5).mean()
    assert_allclose(result.healthy.alarmed, norm.sf(1), atol=0.04)
    batch = fdi.run_batch(bd, 0.5, 1100, 0, [plant.y], draw_parameters=True)
    assert_array_equal(offset, batch.parameters["offset"])
    fdi.reseed(bd, result.parameters.seed[7], draw_parameters=True)
    assert_allclose(run(bd, 0.5, plant.y)[1], batch.y[7])


def test_there_must_be_something_to_draw(bd):
    plant = wire(bd, lag(uncertain={}))
    with pytest.raises(ValueError, match="needs a plant with uncertain parameters"):
        fdi.run_batch(bd, 1, 1, 0, [plant.y], draw_parameters=True)
    with pytest.raises(ValueError, match="needs a plant with uncertain parameters"):
        fdi.Campaign(bd, 1, 2, draw_parameters=True).run()


def test_a_campaigns_plants_are_not_overridden_by_the_blocks_true_values(bd):
    model = lag()
    plant = wire(bd, model)
    plant.set_param("params", {"offset": 1.2})
    plants = {"nominal": model, "worn": model.with_params(offset=2.0)}
    campaign = fdi.Campaign(bd, 1, 2, progress=False)
    assert (campaign.run(plants=plants).healthy["alarmed"] == [0, 1]).all()
    assert plant.params == {"offset": 1.2}
