"""Campaigns against closed forms. Two sensors with unit white noise are the residuals."""

import json
import shutil
import tracemalloc
from pathlib import Path

import control as ct
import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy.interpolate import CubicSpline
from scipy.stats import norm

import fdiblocks as fdi
from fdiblocks.campaigns import intervals
from fdiblocks.campaigns.checkpoint import diagram_digest, digest
from fdiblocks.campaigns.chunks import Chunk


def sensors(A=0.0, deviation=1.0):
    system = ct.ss(A, 1, [[1], [1]], 0, 1, inputs="u", outputs=["a", "b"])
    return fdi.FaultModel(
        system, [fdi.SensorFault("a"), fdi.SensorFault("b")], sensor_noise=deviation**2
    )


def wire(bd, limit=3.0, command=0.0, slow=False):
    model, clock = sensors(), bd.clock(1)
    plant = bd.FAULTPLANT_S(clock, model, name="plant")
    alarms = bd.THRESHOLD_S(clock, limit, name="alarms")
    source = bd.CONSTANT(command)
    bd.connect(source >> bd.FUNCTION(lambda u: u) if slow else source, plant.u)
    bd.connect(bd.FAULTS(model), plant.f)
    bd.connect(plant.y, alarms)
    bd.connect(alarms.alarm, bd.DECODER_S(clock, np.eye(2), name="decoder"))
    bd.compile()
    return bd


def above(limit, shift=0.0):
    return norm.sf(limit - shift) + norm.sf(limit + shift)


def assert_covers(row, name, value):
    """Within twice the 95 % interval, which a right figure leaves once in ten thousand times."""
    centre, low, high = row[name], row[f"{name}_low"], row[f"{name}_high"]
    assert 2 * low - centre <= value <= 2 * high - centre
    assert high - low < 0.3 * value


def test_probabilities_and_delays_follow_the_closed_form(bd):
    result = fdi.Campaign(wire(bd), 20, 4000, onset=11).run({"a": [1.0, 2.0]})
    alarm = 1 - (1 - above(3)) ** 2
    assert_covers(result.healthy.iloc[0], "false_alarm", alarm)
    assert_covers(result.healthy.iloc[0], "alarmed", 1 - (1 - alarm) ** 20)
    for _, row in result.faults.iterrows():
        quiet = (1 - above(3, row["size"])) * (1 - above(3))
        assert_covers(row, "missed", quiet**10)
        assert_covers(row, "detection_delay", np.average(range(10), weights=quiet ** np.arange(10)))
    assert result.confusion.groupby(["fault", "size"]).runs.sum().tolist() == [4000] * 3


def test_pairs_profiles_onsets_and_the_confusion_matrix(bd):
    faults = {"a": 20, "b": fdi.Pulse(4, -20, 2), ("a", "b"): (20, 30)}
    result = fdi.Campaign(wire(bd, 8), 10, 30).run(faults, onsets=[2, 5.5])
    columns = ["fault", "onset", "isolated", "detection_delay"]
    assert result.faults[columns].to_numpy().tolist() == [
        ["a", 2, 1, 0], ["a", 5.5, 1, 0.5], ["b", 4, 1, 0], ["a, b", 2, 0, 0], ["a, b", 5.5, 0, 0.5]
    ]  # fmt: skip
    assert result.confusion.verdict.tolist() == ["healthy", "a", "a", "b", "unknown", "unknown"]
    assert "isolation_delay" in str(result)


def test_a_wrong_name_is_counted(bd):
    result = fdi.Campaign(wire(bd, 8), 6, 9, expected={"a": "b"}).run({"a": 20})
    assert result.faults[["missed", "isolated", "misnamed"]].to_numpy().tolist() == [[0, 0, 1]]


def test_a_group_may_be_named_with_the_fault(bd):
    wire(bd, 8)["decoder"].set_param("signature", [[1, 1], [0, 0]])
    assert fdi.Campaign(bd, 6, 9).run({"a": 20}).faults.isolated.item() == 0
    grouped = fdi.Campaign(bd, 6, 9, expected={"a": ["a", "b"]})
    assert grouped.run({"a": 20}).faults.isolated.item() == 1
    bd["decoder"].set_param("signature", np.eye(2))
    assert grouped.run({"a": 20}).faults.isolated.item() == 1


def test_other_plants_under_the_same_monitor_and_diverging_ones(bd):
    nominal = wire(bd, 4, command=1e-6)["plant"].model
    plants = {"noisy": sensors(deviation=2), "unstable": sensors(A=1e3)}
    with pytest.warns(fdi.FDIWarning, match="1000 runs diverged"):
        result = fdi.Campaign(bd, 20, 500).run({"a": 9}, plants=plants)
    assert_covers(result.healthy.iloc[0], "false_alarm", 1 - (1 - above(2)) ** 2)
    assert result.faults[["plant", "runs", "diverged"]].to_numpy().tolist()[1] == [
        "unstable",
        500,
        500,
    ]
    assert result.faults.missed.tolist() == [0, 1]
    assert result.healthy.false_alarm[1] == 1
    assert bd["plant"].model is nominal


def test_minimal_faults_follow_the_closed_form(bd):
    found = fdi.Campaign(wire(bd, 6), 10, 1000, onset=1).minimal_faults({"a": 0.01, "b": -900})
    sizes = np.linspace(0, 9, 9001)[:, None]
    for shape, profile in (("step", np.ones(10)), ("ramp", np.arange(10))):
        detection = 1 - np.prod(1 - above(6, sizes * profile), axis=1)
        exact = sizes[np.argmax(detection >= 0.9), 0]
        rows = found[found["shape"] == shape]
        assert_allclose(rows.minimal, [exact, -exact], rtol=0.04)
        assert ((rows.minimal_low <= rows.minimal) & (rows.minimal <= rows.minimal_high)).all()


def test_a_fault_that_no_size_isolates_and_alarms_that_need_no_fault(bd):
    campaign = fdi.Campaign(wire(bd, 0.01), 5, 20)
    with pytest.warns(fdi.FDIWarning, match="alarm without any fault"):
        assert campaign.minimal_faults({"a": 1}, shapes="step").minimal.tolist() == [0]
    assert campaign.minimal_faults({"a": 1}, shapes="step", isolate=True).minimal.tolist() == [
        np.inf
    ]


def test_searches_and_curves_report_divergence(bd):
    model = sensors()
    plant, alarms = bd.FAULTPLANT_S(bd.clock(1), model, noise=False), bd.THRESHOLD(0.1)
    bd.connect(bd.CONSTANT(0.0), plant.u)
    bd.connect(bd.FAULTS(model), plant.f)
    bd.connect(plant.y >> bd.FORMULA(lambda y: np.arcsin(y) * [1, 0]), alarms)
    bd.compile()
    campaign = fdi.Campaign(bd, 4, 5)
    with pytest.warns(fdi.FDIWarning, match="5 runs diverged"):
        found = campaign.minimal_faults({"a": 50, 1: 0.5}, shapes="step")
    assert_allclose(found.minimal, [np.sin(0.1), np.inf], rtol=0.025)
    assert found[["fault", "diverged"]].to_numpy().tolist() == [["a", 0], ["b", 5]]
    with pytest.warns(fdi.FDIWarning, match="5 runs diverged"):
        curve = campaign.roc(alarms.statistic, {0: [0.5, 2]}, limits=0.1)
    assert curve[["detection", "diverged"]].to_numpy().tolist() == [[1, 0], [0, 5]]


def test_one_case_does_not_move_the_steps_of_another(bd, monkeypatch):
    model = fdi.FaultModel(ct.ss(-1, 1, 1, 0, outputs="y"), [fdi.SensorFault("y")])
    plant = bd.FAULTPLANT(model)
    bd.connect(bd.CONSTANT(0.0), plant.u)
    bd.connect(bd.FAULTS(model), plant.f)
    bd.connect(plant.y, bd.THRESHOLD_S(bd.clock(1), 1))
    bd.compile()
    chunks = count_chunks(monkeypatch)
    fdi.Campaign(bd, 3, 2, max_step=1).run({"y": [2, 3, fdi.Sine(1, 2, frequency=0.3)]})
    assert [len(chunk.pieces) for chunk in chunks] == [1, 2, 1]


def test_faults_that_a_campaign_cannot_switch_off_are_refused(bd):
    bd.FAULTS(sensors(), {"a": fdi.Step(1, 5)})
    with pytest.raises(ValueError, match="would not be healthy"):
        fdi.Campaign(wire(bd), 5)


def test_the_roc_follows_the_closed_form(bd):
    campaign = fdi.Campaign(wire(bd), 30, 500)
    for _, row in campaign.roc("alarms[1]", {"b": 2.0}, limits=[1, 2, 2.5]).iterrows():
        assert_covers(row, "false_alarm", 1 - (1 - above(row.limit)) ** 2)
        assert_covers(row, "detection", 1 - (1 - above(row.limit)) * (1 - above(row.limit, 2)))
    assert campaign.roc(bd["alarms"].statistic, {"b": 2.0}).false_alarm.is_monotonic_decreasing


def test_the_interval_of_a_share_allows_for_bursts():
    rng, covered = np.random.default_rng(0), 0
    for _ in range(300):
        counts = 10 * rng.binomial(20, 0.02, size=100)  # alarms come ten at a time
        _, low, high = intervals.sample_share(counts.sum(), (counts**2).sum(), 100, 200 * 100)
        covered += low <= 0.02 <= high
    assert covered >= 0.92 * 300


def assert_same(first, second):
    for name in ("healthy", "faults", "confusion"):
        assert_frame_equal(getattr(first, name), getattr(second, name), check_exact=True)


def test_the_fallback_gives_the_same_tables(sim):
    fast = fdi.Campaign(wire(fdi.blockdiagram(sim)), 12, 6).run({"a": 2.5})
    with pytest.warns(fdi.FDIWarning, match="goes through bdsim"):
        slow = fdi.Campaign(wire(fdi.blockdiagram(sim), slow=True), 12, 6)
    assert_same(fast, slow.run({"a": 2.5}))


def test_workers_change_nothing(bd):
    from distributed import Client, LocalCluster

    wire(bd).runtime.run(bd, T=2)
    alone = fdi.Campaign(bd, 10, 1100).run({"a": 2})
    assert_same(alone, fdi.Campaign(bd, 10, 1100, workers=2).run({"a": 2}))
    options = {"n_workers": 1, "threads_per_worker": 2, "dashboard_address": None}
    with LocalCluster(host="127.0.0.1", **options) as cluster, Client(cluster) as client:
        with joblib.parallel_config(backend="dask"):
            assert_same(alone, fdi.Campaign(bd, 10, 1100).run({"a": 2}))
        assert all(client.run(lambda: "fdiblocks.campaigns" in __import__("sys").modules).values())


def count_chunks(monkeypatch, fail_at=None):
    calls, real = [], Chunk.outcomes

    def outcomes(self, bd):
        if len(calls) == fail_at:
            raise KeyboardInterrupt
        calls.append(self)
        return real(self, bd)

    monkeypatch.setattr(Chunk, "outcomes", outcomes)
    return calls


def test_an_interrupted_campaign_resumes(sim, tmp_path, monkeypatch, capsys):
    def attempt(limit=3.0, **options):
        return fdi.Campaign(wire(fdi.blockdiagram(sim), limit), 8, 2048, **options).run({"a": 2})

    path, whole = tmp_path / "study.jsonl", attempt()
    with monkeypatch.context() as patch:
        count_chunks(patch, fail_at=3)
        with pytest.raises(KeyboardInterrupt):
            attempt(checkpoint=path)
    path.write_text(path.read_text()[:-20])  # and the last line was cut short
    calls = count_chunks(monkeypatch)
    assert_same(whole, attempt(checkpoint=path, progress=True))
    assert len(calls) == 2
    assert "4/4" in capsys.readouterr().err
    attempt(limit=3.001, checkpoint=path)
    assert len(calls) == 6


@pytest.mark.parametrize(
    "make",
    [
        lambda k: fdi.rbf_estimator(np.linspace(0, 1, 50), np.linspace(0, k, 50)),
        lambda k: CubicSpline([0, 1, 2], [0, k, 0]),
        lambda k: pd.DataFrame({"y": [0.0, k]}),
        lambda k: ct.tf(1, [1, k]),
        lambda k: {"a", str(k)},
        lambda k: np.float64(k) > 1,
    ],
)
def test_a_checkpoint_tells_parameters_apart_by_their_content(make):
    assert digest(make(1)) == digest(make(1)) != digest(make(2))


def test_running_a_monitor_leaves_its_digest_alone(bd):
    monitor = fdi.design_monitor(sensors(A=0.5))
    block = bd.MONITOR_S(bd.clock(1), monitor)
    bd.connect(bd.CONSTANT(0.0), block.u)
    bd.connect(bd.FAULTS(sensors()), block.y)
    bd.compile()
    before = diagram_digest(bd)
    fdi.Campaign(bd, 9, 2).run({"a": 20})
    assert diagram_digest(bd) == before


def test_a_version_1_checkpoint_still_resumes(bd, tmp_path, monkeypatch):
    path = shutil.copy(Path(__file__).with_name("checkpoint_v1.jsonl"), tmp_path)
    fresh, calls = fdi.Campaign(wire(bd), 8, 50).run({"a": 2}), count_chunks(monkeypatch)
    assert_same(fresh, fdi.Campaign(bd, 8, 50, checkpoint=path).run({"a": 2}))
    assert not calls


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("t,y\n0,1\n", "not a campaign"),
        (json.dumps({"format": "fdiblocks campaign", "version": 9}), "version 9"),
    ],
)
def test_a_foreign_or_newer_checkpoint_is_refused_and_left_alone(bd, tmp_path, text, message):
    (path := tmp_path / "file").write_text(text)
    with pytest.raises(ValueError, match=message):
        fdi.Campaign(wire(bd), 5, 5, checkpoint=path).run()
    assert path.read_text() == text


def test_memory_does_not_grow_with_the_runs(bd):
    def peak(runs):
        tracemalloc.start()
        fdi.Campaign(bd, 10, runs).run()
        found = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return found

    fdi.Campaign(wire(bd), 2, 2).run()
    assert peak(10_240) < 1.2 * peak(1024)


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda bd: fdi.Campaign(bd, 5, onset=5), "outside the run"),
        (lambda bd: fdi.Campaign(bd, 5).run({"c": 1}), "Unknown fault 'c'"),
        (lambda bd: fdi.Campaign(bd, 5).run(["a"]), "each fault a size"),
        (lambda bd: fdi.Campaign(bd, 5, verdicts=[]), "verdicts is empty"),
        (lambda bd: fdi.Campaign(bd, 5).run({("a", "b"): (1, 2, 3)}), "a size each"),
        (lambda bd: fdi.Campaign(bd, 5).minimal_faults(probability=1), "between 0 and 1"),
        (lambda bd: fdi.Campaign(bd, 5).minimal_faults({"a": 0}), "guess for 'a'"),
        (lambda bd: fdi.Campaign(bd, 5, verdicts=["plant"]).run(), "gives no verdict"),
    ],
)
def test_bad_requests(bd, mistake, message):
    with pytest.raises(ValueError, match=message):
        mistake(wire(bd))
