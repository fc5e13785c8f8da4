"""The exported C against Python, with strict warnings and the sanitizers on."""

import dataclasses
import warnings
from pathlib import Path

import control as ct
import numpy as np
import pytest
from exported import (
    assert_same,
    build,
    eventful,
    live_table,
    needs_compiler,
    random_monitor,
    run_table,
)
from monitor_records import SENSORS, redundant_pair, repairs, simulate

import fdiblocks as fdi
from fdiblocks.export import export_c, export_fmu, monitor_program
from fdiblocks.monitor.decision import Decision

pytestmark = needs_compiler

VERSION_1 = Path(__file__).parents[1] / "monitor" / "version_1.json"
VERSION_1_RUN = np.loadtxt(VERSION_1.with_name("version_1_run.csv"), delimiter=",", skiprows=1)


@pytest.mark.parametrize(("seed", "kind"), [(0, "model"), (1, "record"), (2, "adapt")])
def test_c_gives_pythons_results_through_faults_pairs_and_gaps(tmp_path, seed, kind):
    model, monitor = random_monitor(seed, kind)
    u, y = eventful(model, monitor, seed, episodes=12)
    table = build(monitor, tmp_path)(u, y)
    assert_same(table, run_table(monitor, u, y))
    assert_same(table[:300], live_table(monitor, u[:300], y[:300]))
    status, suspects = table[:, 3], table[:, 4:].sum(axis=1)
    assert set(status) == set(fdi.Status)
    assert set(suspects[status == fdi.Status.ISOLATED]) == {1, 2}
    assert bool(monitor.errors) == (kind != "model")


@pytest.mark.parametrize("version", [1, 2])
def test_a_saved_monitor_gives_in_c_what_it_gave_when_saved(tmp_path, version):
    saved = np.loadtxt(VERSION_1.with_name(f"version_{version}_run.csv"), delimiter=",", skiprows=1)
    u, y, alarm, suspects, status, _ = np.split(saved, [1, 4, 5, -2, -1], axis=1)
    run = build(fdi.Monitor.load(VERSION_1.with_name(f"version_{version}.json")), tmp_path)
    assert np.array_equal(run(u, y)[:, 2:], np.hstack([alarm, status, suspects]))
    y[::7, 0] = np.nan
    assert np.array_equal(run(u, np.where(np.isnan(y), np.inf, y)), run(u, y))


def test_an_unbroken_alarm_opens_an_event_without_confirmation(tmp_path):
    saved = fdi.Monitor.load(VERSION_1)
    never = dataclasses.replace(saved.tests, confirmation=saved.tests.confirmation * np.inf)
    soon = dataclasses.replace(saved.decision, long=5)
    monitor = dataclasses.replace(saved, watch=never, decision=soon)
    u, y = np.split(VERSION_1_RUN[:, :4], [1], axis=1)
    table = build(monitor, tmp_path, [])(u, y)
    assert_same(table, run_table(monitor, u, y))
    assert table[:, 4:].any()


@pytest.mark.parametrize(
    ("model", "adapt"),
    [
        (SENSORS, False),
        (fdi.FaultModel(ct.ss(0.5, 1, 1, 0, 1), sensor_noise=0.1), False),
        (None, True),
    ],
    ids=["no faults", "nothing can be ruled out", "no inputs"],
)
def test_monitors_with_empty_tables(tmp_path, model, adapt):
    rng, healthy = np.random.default_rng(0), None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fdi.FDIWarning)
        if model is None:
            u, y = np.zeros((600, 0)), rng.normal(size=(600, 2))
            model = fdi.identify(None, rng.normal(size=(600, 2)), 1.0)
            healthy = None, rng.normal(size=(600, 2))
        else:
            u, y = simulate(model, 600, 0)
        monitor = fdi.design_monitor(model, 0.01, healthy, adapt=adapt)
    y[200:300, 0] += 20
    y[250:255], y[400, -1] = np.nan, np.nan
    table = build(monitor, tmp_path, ["-O2"])(u, y)
    assert_same(table, run_table(monitor, u, y))
    assert table[200:300, 2].mean() > 0.9


def test_the_c_restates_every_field_of_a_monitor():
    """A new field needs its C in fdiblocks/export/c, unless it is for reports alone."""
    for kind, restated in monitor_program._RESTATED.items():
        others = f"{monitor_program._FOR_REPORTS} nonlinear" * (kind is fdi.Monitor)
        names = {field.name for field in dataclasses.fields(kind)}
        assert names - set(others.split()) == set(restated.split())


@pytest.mark.parametrize("export", [export_c, export_fmu])
def test_a_part_that_the_c_lacks_is_refused(tmp_path, monkeypatch, export):
    class Stricter(Decision):
        pass

    monitor = fdi.Monitor.load(VERSION_1)
    changed = dataclasses.replace(monitor, decision=Stricter(**vars_of(monitor.decision)))
    with pytest.raises(ValueError, match=r"no form of monitor\.decision, a Stricter"):
        export(changed, tmp_path / "out")
    known = monitor_program._RESTATED
    monkeypatch.setitem(known, Decision, known[Decision].replace("wait", ""))
    with pytest.raises(ValueError, match=r"no form of monitor\.decision\.wait"):
        export(monitor, tmp_path / "out")
    assert not list(tmp_path.iterdir())


def vars_of(part):
    return {field.name: getattr(part, field.name) for field in dataclasses.fields(part)}


@pytest.mark.parametrize("kind", ["same", "nearly"])
def test_c_chooses_between_redundant_sensors_as_python_does(tmp_path, kind):
    model, monitor = redundant_pair(kind)
    u, y = repairs(model, 20, [1.5, 1.5])
    assert_same(build(monitor, tmp_path)(u, y), run_table(monitor, u, y))


@pytest.mark.parametrize("sensor", [0, 1])
def test_the_jump_of_a_wrapped_counter_is_remembered(tmp_path, sensor):
    system = ct.ss(np.eye(2), 0.1 * np.eye(2), np.eye(2), 0, 1)
    model = fdi.FaultModel(system, sensor_noise=0.01, process_noise=0.1)
    monitor, (u, y) = (
        fdi.design_monitor(model, 1e-3, simulate(model, 5000, 1)),
        simulate(model, 3000, 0),
    )
    y[300:, sensor] += 2.0**32
    for table in build(monitor, tmp_path)(u, y), run_table(monitor, u, y):
        assert table[300:, 2].all()
