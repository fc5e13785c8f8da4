"""The wind turbine's scheme on a shortened schedule. The whole run is a benchmark."""

import runpy

import numpy as np
import pytest
from support import ROOT

from fdiblocks.cases import wind_turbine_benchmark as benchmark
from fdiblocks.cases.wind_turbine import compare
from fdiblocks.plants.wind_turbine import SCHEDULE, VARIANCES, Scheduled, wind_turbine

WINDS = 8


def test_one_fault_after_another_is_named_and_cleared():
    wire = runpy.run_path(str(ROOT / "diagrams" / "wind_turbine.py"))["wire_diagnosis"]
    starts = {"rotor_m1": 0.5, "converter": 3.5, "pitch2_m2": 6.5}
    schedule = {
        name: Scheduled(SCHEDULE[name].size, start, start + 0.4) for name, start in starts.items()
    }
    faults, runs = benchmark.whole_runs(wire, WINDS, 0, schedule, T=7, wind=lambda t: 20)
    table = benchmark.summary(faults).set_index("fault")
    assert (table["named"] == WINDS).all()
    assert (table["worst_delay"] <= 0.1).all()
    assert not table["wrong"].any()
    assert table["worst_clearing"][:2].between(1.9, 2.5).all()  # the latch's 2 s
    assert runs["healthy_samples"].min() > 120
    assert not runs["false_alarms"].any()


def test_the_score_counts_a_miss_and_a_false_alarm():
    def always_wrong(bd, clock, turbine):
        alarms = bd.TIME() >> bd.FORMULA(lambda t: np.abs(t - np.array([0.1, 0.35])) < 0.025)
        decoder = bd.DECODER_S(clock, np.eye(2))
        bd.connect(alarms, decoder)
        return decoder

    schedule = {"converter": Scheduled(100, 0.3, 0.4), "rotor_m1": Scheduled(1, 0.5, 0.6)}
    faults, runs = benchmark.whole_runs(always_wrong, 1, 0, schedule, T=0.7, wind=lambda t: 9)
    np.testing.assert_allclose(faults["detected"], [0.03, np.nan])
    np.testing.assert_allclose(faults["wrong"], [0.5, 0])
    assert faults["named"].isna().all()
    assert runs.to_numpy().tolist() == [[50, 1, 5, "0.08"]]


def test_air_in_the_oil_comes_and_goes_over_thirty_seconds():
    profile = benchmark.profile(SCHEDULE["actuator3"])
    times = np.array([3400, 3415, 3430, 3470, 3485, 3500, 4000])
    np.testing.assert_allclose(profile(times), [0, 0.5, 1, 1, 0.5, 0, 0], atol=1e-12)


@pytest.mark.parametrize("wind", [4, 9, 20])
def test_the_comparisons_have_a_deviation_of_one_in_any_wind(wind):
    noise = np.random.default_rng(0).normal(size=(20_000, 13)) * np.sqrt([*VARIANCES.values()])
    r = compare(wind_turbine(wind=wind).y0 + noise)
    assert r.std(axis=0) == pytest.approx(1, abs=0.02)
    assert r.mean(axis=0) == pytest.approx(0, abs=0.03)
