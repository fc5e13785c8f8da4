"""Campaigns against closed forms. Two sensors with unit white noise are the residuals."""

import tracemalloc

import control as ct
import joblib
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm
from two_sensors import assert_same, count_chunks, sensors, wire

import fdiblocks as fdi
from fdiblocks.campaigns import intervals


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


def crosstalk(bd, signature, limits, leak):
    """Without noise. A fault on sensor a reaches the second residual too, `leak` times as large."""
    model, clock = sensors(), bd.clock(1)
    plant, alarms = bd.FAULTPLANT_S(clock, model, noise=False), bd.THRESHOLD_S(clock, limits)
    bd.connect(bd.CONSTANT(0.0), plant.u)
    bd.connect(bd.FAULTS(model), plant.f)
    bd.connect(plant.y >> bd.GAIN(np.array([[1, leak], [0, 1]])), alarms)
    bd.connect(alarms.alarm, decoder := bd.DECODER_S(clock, signature))
    bd.compile()
    return fdi.Campaign(bd, 3, 4, verdicts=[decoder, alarms])


def test_a_fault_is_named_once_its_weakest_alarm_comes(bd):
    campaign = crosstalk(bd, [[1, 0], [1, 1]], [2, 2], leak=0.1)
    found = campaign.minimal_faults({"a": -0.3, "b": 1}, shapes="step", isolate="both")
    assert_allclose(found.minimal, [-2, 2, -2, 2], rtol=0.025)
    assert_allclose(found.minimal_named, [-20, 2, np.nan, np.nan], rtol=0.025)
    assert_allclose(found.named, [1, 1, np.nan, np.nan])


@pytest.mark.parametrize("guess", [0.4, 9])
def test_a_fault_that_is_named_over_a_narrow_range_of_sizes(bd, guess):
    """Above 3.2 it raises the second alarm too, which matches no fault."""
    campaign = crosstalk(bd, np.eye(2), [1.9, 1.6], leak=0.5)
    found = campaign.minimal_faults({"a": guess / 2}, shapes="step", isolate=True)
    assert_allclose(found.minimal[0], 1.9, rtol=0.025)


@pytest.fixture
def stopping(bd):
    """Each run stops at the first sample at which sensor b reads over 1."""
    model, clock = sensors(), bd.clock(1)
    plant, alarms = bd.FAULTPLANT_S(clock, model), bd.THRESHOLD_S(clock, 1, name="alarms")
    bd.connect(bd.CONSTANT(0.0), plant.u)
    bd.connect(bd.FAULTS(model), plant.f)
    bd.connect(plant.y >> bd.INDEX([0]), alarms)
    bd.connect(plant.y, bd.STOP(lambda y: y[1] > 1))
    bd.compile()
    return bd


@pytest.mark.filterwarnings("ignore:The block")
def test_samples_after_a_stop_are_no_evidence(stopping):
    alarm = fdi.run_batch(stopping, 12, 12, 0, ["alarms"]).y[:, 1:, 0]
    early = np.isnan(alarm[:, 4]).sum()
    assert 0 < early < 12
    campaign = fdi.Campaign(stopping, 12, 12, onset=5)
    with pytest.warns(fdi.FDIWarning, match=f"{early} verdicts had no data"):
        result = campaign.run({"a": 50})
    assert_allclose(result.healthy.false_alarm, np.nanmean(alarm))
    assert result.faults.missed.item() == 0
    assert result.confusion.set_index("verdict").runs["no data"] == early
    curve = campaign.roc("alarms[1]", {"a": 50}, limits=1)
    assert_allclose(curve[["false_alarm", "detection"]], [[np.nanmean(alarm), 1]])


@pytest.mark.filterwarnings("ignore:The block", "ignore:A minimal fault of 0")
def test_runs_that_stop_before_the_onset_do_not_make_the_minimal_fault_infinite(stopping):
    early = np.isnan(fdi.run_batch(stopping, 6, 6, 0, ["alarms"]).y[:, 5, 0]).sum()
    with pytest.warns(fdi.FDIWarning, match=f"{early} runs of 'a' had no data"):
        found = fdi.Campaign(stopping, 6, 6, onset=5).minimal_faults(["a"], shapes="step")
    assert 0 <= found.minimal.item() < 5


@pytest.mark.filterwarnings("ignore:The block")
@pytest.mark.parametrize("clocked", [False, True])
def test_an_alarm_that_stops_a_continuous_run_is_counted(bd, clocked):
    model = fdi.FaultModel(ct.ss(-1, 1, 1, 0), [fdi.ActuatorFault(0)])
    plant = bd.FAULTPLANT(model)
    alarms = bd.THRESHOLD_S(bd.clock(0.5), 0.5) if clocked else bd.THRESHOLD(0.5)
    bd.connect(bd.CONSTANT(0.0), plant.u)
    bd.connect(bd.FAULTS(model), plant.f)
    bd.connect(plant.y, alarms)
    bd.connect(alarms.alarm, bd.STOP(lambda alarm: alarm > 0.5))
    bd.compile()
    faults = fdi.Campaign(bd, 4, 1, onset=1, dt=0.5).run({0: 1}).faults
    assert faults[["missed", "detection_delay"]].to_numpy().tolist() == [[0, 1]]  # after ln 2


@pytest.mark.filterwarnings("ignore:The block")
@pytest.mark.parametrize("law", ["FORMULA", "FUNCTION"])
def test_samples_without_data_are_no_evidence(bd, law):
    """Both sensors read too high at first, and fall silent after t = 60."""
    model = sensors()
    plant = bd.FAULTPLANT_S(clock := bd.clock(1), model)
    monitor = bd.MONITOR_S(clock, fdi.design_monitor(model))
    options = {"nin": 2} if law == "FUNCTION" else {}
    link = getattr(bd, law)(lambda t, y: np.where(t > 60.5, np.nan, y + 5 * (t < 2.5)), **options)
    bd.connect(bd.CONSTANT(0.0), plant.u, monitor.u)
    bd.connect(bd.FAULTS(model), plant.f)
    bd.connect(bd.TIME(), link[0])
    bd.connect(plant.y, link[1])
    bd.connect(link, monitor.y)
    bd.compile()
    with pytest.warns(fdi.FDIWarning, match="2 verdicts had no data"):
        result = fdi.Campaign(bd, 70, 2, onset=62).run({"b": 50})
    alarm = fdi.run_batch(bd, 60, 2, 0, [monitor.alarm]).y[:, 1:]
    assert alarm.any()
    assert_allclose(result.healthy[["diverged", "false_alarm"]], [[0, alarm.mean()]])
    assert result.faults.missed.isna().all()
    curve = fdi.Campaign(bd, 70, 1, onset=55).roc(monitor.statistic, {"b": 0}, limits=0)
    assert curve[["false_alarm", "detection"]].to_numpy().tolist() == [[1, 1]]


def test_the_interval_of_a_share_allows_for_runs_of_unequal_length():
    rng, covered, widths = np.random.default_rng(0), 0, []
    for _ in range(300):
        m = rng.integers(0, 200, size=100)
        counts = rng.binomial(200 - m, 0.3)
        sums, skipped = (counts, counts**2), (m, m**2, m * counts)
        _, low, high = intervals.sample_share(
            *(int(s.sum()) for s in sums), 100, 200 * 100, [int(s.sum()) for s in skipped]
        )
        covered, widths = covered + (low <= 0.3 <= high), [*widths, high - low]
    assert covered >= 0.92 * 300
    assert_allclose(np.mean(widths), 2 * 1.96 * np.sqrt(0.3 * 0.7 / 10_000), rtol=0.1)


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
