import json
import os
from pathlib import Path

import numpy as np
import pytest
from monitor_records import faulty
from support import random_model

import fdiblocks as fdi

VERSION_1 = Path(__file__).with_name("version_1.json")
VERSION_1_RUN = Path(__file__).with_name("version_1_run.csv")


def test_a_version_1_file_gives_the_results_that_it_gave_when_written():
    """Never write these two files again: they stand for the monitors that users have saved."""
    table = np.loadtxt(VERSION_1_RUN, delimiter=",", skiprows=1)
    u, y, alarm, suspects, status, statistic = np.split(table, [1, 4, 5, 8, 9], axis=1)
    diagnosis = fdi.Monitor.load(VERSION_1).run(u, y)
    assert np.array_equal(diagnosis.alarm, alarm[:, 0])
    assert np.array_equal(diagnosis.suspects, suspects)
    assert np.array_equal(diagnosis.status, status[:, 0])
    assert np.allclose(diagnosis.statistic, statistic[:, 0], rtol=1e-3, atol=1e-3)
    assert [event.suspects for event in diagnosis.events] == [("a",), ("a", "b"), ("c",)]


def test_a_version_2_file_gives_the_results_that_it_gave_when_written():
    """Nor these two. The monitor adapts, and meets noise, a jump, a drift and a gap."""
    table = np.loadtxt(VERSION_1.with_name("version_2_run.csv"), delimiter=",", skiprows=1)
    u, y, alarm, suspects, status, statistic = np.split(table, [1, 4, 5, 9, 10], axis=1)
    diagnosis = fdi.Monitor.load(VERSION_1.with_name("version_2.json")).run(u, y)
    assert np.array_equal(diagnosis.alarm, alarm[:, 0])
    assert np.array_equal(diagnosis.suspects, suspects)
    assert np.array_equal(diagnosis.status, status[:, 0])
    assert np.allclose(diagnosis.statistic, statistic[:, 0], rtol=1e-3, atol=1e-3)
    assert [event.suspects for event in diagnosis.events] == [("casing",), ("level",)]


def test_a_version_1_monitor_is_the_same_after_it_is_saved_again(tmp_path):
    fdi.Monitor.load(VERSION_1).save(tmp_path / "m.json")
    old, new = (json.loads(path.read_text()) for path in (VERSION_1, tmp_path / "m.json"))
    assert (new["version"], new["monitor"]) == (2, old["monitor"])


def test_a_saved_monitor_comes_back_the_same(tmp_path):
    model = random_model(1, 0.1, p=4)
    monitor, record = fdi.design_monitor(model), faulty(model, 600, 0, {2: 3.0}, 300)
    monitor.save(tmp_path / "m.json")
    json.loads((tmp_path / "m.json").read_text(), parse_constant=pytest.fail)
    loaded = fdi.Monitor.load(tmp_path / "m.json")
    assert repr(loaded) == repr(monitor)
    assert np.array_equal(loaded.run(*record).statistic, monitor.run(*record).statistic)
    assert repr(loaded.run(*record)) == repr(monitor.run(*record))


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda text: text[:500], "damaged"),
        (lambda text: "", "damaged"),
        (lambda text: "[1]", "not a saved monitor"),
        (lambda text: text.replace('"gap": 20', '"gap": 21'), "changed since it was saved"),
        (lambda text: text.replace('"version": 1', '"version": 99'), "newer"),
    ],
)
def test_a_damaged_or_newer_file_is_refused(tmp_path, spoil, cause):
    (tmp_path / "m.json").write_text(spoil(VERSION_1.read_text()))
    with pytest.raises(ValueError, match=cause):
        fdi.Monitor.load(tmp_path / "m.json")


def test_a_failed_save_leaves_the_old_file(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    (tmp_path / "m.json").write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match=r"No space.*m\.json"):
        fdi.Monitor.load(VERSION_1).save(tmp_path / "m.json")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
