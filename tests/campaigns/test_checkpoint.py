"""A checkpoint saves work, and never returns the figures of another diagram."""

import json
import shutil
from pathlib import Path

import control as ct
import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from scipy.interpolate import CubicSpline
from two_sensors import assert_same, count_chunks, sensors, wire

import fdiblocks as fdi
from fdiblocks.campaigns.digests import diagram_digest, digest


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


def test_a_version_2_checkpoint_resumes(bd, tmp_path, monkeypatch):
    path = shutil.copy(Path(__file__).with_name("checkpoint_v2.jsonl"), tmp_path)
    fresh, calls = fdi.Campaign(wire(bd), 8, 50).run({"a": 2}), count_chunks(monkeypatch)
    assert_same(fresh, fdi.Campaign(bd, 8, 50, checkpoint=path).run({"a": 2}))
    assert not calls


class Sensor:
    """Saturates. No digest of `read` can see the limit, or an edit of `shape`."""

    limit = 10.0

    def shape(self, y):
        return np.clip(y, -self.limit, self.limit)


def read(y):
    return Sensor().shape(y)


def wire_saturating(bd):
    model, clock = sensors(), bd.clock(1)
    plant, alarms = bd.FAULTPLANT_S(clock, model), bd.THRESHOLD_S(clock, 2.5, name="alarms")
    bd.connect(bd.CONSTANT(0.0), plant.u)
    bd.connect(bd.FAULTS(model), plant.f)
    bd.connect(plant.y >> bd.FORMULA(read), alarms)
    bd.compile()
    return bd


@pytest.mark.parametrize(
    "job",
    [
        lambda campaign: campaign.run({"a": 3}).faults,
        lambda campaign: campaign.minimal_faults({"a": 0.01}, shapes="step"),
        lambda campaign: campaign.roc("alarms[1]", {"a": 3}, limits=2.5),
    ],
    ids=["run", "minimal_faults", "roc"],
)
@pytest.mark.parametrize("edit", [("limit", 2.4), ("shape", lambda self, y: y / 2)])
def test_an_edit_that_no_digest_sees_is_run_afresh(bd, tmp_path, monkeypatch, job, edit):
    def figures(checkpoint):
        return job(fdi.Campaign(bd, 4, 20, checkpoint=checkpoint))

    wire_saturating(bd)
    before = figures(path := tmp_path / "study.jsonl")
    with monkeypatch.context() as patch:
        patch.setattr(Sensor, *edit)
        assert_frame_equal(after := figures(path), figures(None))
    assert not after.equals(before)
    stored = path.read_text()
    assert_frame_equal(figures(path), before)
    assert path.read_text() == stored


def test_an_edit_that_shows_only_under_a_fault_is_run_afresh(bd, tmp_path, monkeypatch):
    campaign = fdi.Campaign(wire_saturating(bd), 4, 1024, checkpoint=tmp_path / "study.jsonl")
    campaign.run({"a": 9})
    monkeypatch.setattr(Sensor, "limit", 8.0)
    calls = count_chunks(monkeypatch)
    campaign.run({"a": 9})
    assert [list(chunk.pieces[0][1].profiles) for chunk in calls] == [["a"]]


@pytest.mark.parametrize(("limit", "repeated"), [(10.0, 5), (2.4, 10)])
def test_version_1_lines_are_told_by_their_counts(bd, tmp_path, monkeypatch, limit, repeated):
    """The file holds the five chunks of the healthy case and four of the five with a fault."""
    path = Path(shutil.copy(Path(__file__).with_name("checkpoint_v1_long.jsonl"), tmp_path))
    monkeypatch.setattr(Sensor, "limit", limit)
    old, fresh = path.read_text(), fdi.Campaign(wire_saturating(bd), 3, 5120).run({"a": 2})
    calls = count_chunks(monkeypatch)
    for _ in range(2):
        assert_same(fresh, fdi.Campaign(bd, 3, 5120, checkpoint=path).run({"a": 2}))
        assert len(calls) == repeated
    header, *lines = path.read_text().splitlines()
    assert json.loads(header)["version"] == 2
    assert lines[:9] == old.splitlines()[1:]
