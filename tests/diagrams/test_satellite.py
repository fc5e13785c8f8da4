import runpy
from argparse import Namespace
from contextlib import contextmanager
from functools import cache, partial

import numpy as np
import pytest
from support import ROOT

import fdiblocks as fdi
from fdiblocks.cases.satellite import depart_from_nominal, disturbance, slewing, with_inertias_off
from fdiblocks.plants.satellite import satellite
from fdiblocks.plants.satellite_physics import Parameters

SCRIPT = runpy.run_path(str(ROOT / "diagrams" / "satellite.py"))
STUDY = SCRIPT["study"]


@cache
def diagram(time="discrete"):
    return STUDY.diagram(Namespace(time=time))[0]


def campaign(time="discrete", T=STUDY.T, runs=200):
    options = {"onset": STUDY.onset, "expected": STUDY.expected, "max_step": STUDY.max_step}
    return fdi.Campaign(diagram(time), T, runs, seed=2024, **options)


@contextmanager
def changed(*changes):
    """The discrete diagram with each (block, argument, value) set for a while."""
    bd = diagram()
    before = [(block, name, bd[block].set_param(name, value)) for block, name, value in changes]
    try:
        yield bd
    finally:
        for block, name, value in before:
            bd[block].set_param(name, value)


@pytest.mark.parametrize(
    "time",
    [pytest.param(t, marks=[pytest.mark.slow] * (t == "continuous")) for t in STUDY.time_bases],
)
def test_every_fault_is_named_and_healthy_runs_name_none(time):
    result = campaign(time).run(dict(STUDY.faults) | {"open1": [0.7, 1.0]})
    assert len(result.faults) == 19
    assert result.faults["isolated"].min() >= 0.99
    assert result.faults["misnamed"].max() <= 0.01
    assert result.healthy["misnamed"].item() <= 0.01


def test_it_stays_quiet_through_every_phase_of_the_disturbance():
    assert campaign(T=1200, runs=100).run().healthy["alarmed"].item() <= 0.01


def test_it_bears_an_error_of_one_percent_in_the_inertias():
    other = satellite(inertia_x=909, inertia_y=792, inertia_z=606)
    result = campaign().run({"weak4": 0.05, "gyro2_y": 5e-5}, plants={"other": other})
    assert result.faults["isolated"].min() >= 0.99
    assert result.healthy["misnamed"].item() <= 0.01


@pytest.mark.parametrize(("slew", "inertias", "phase"), [(6, -5, np.pi / 2), (60, 5, [4, 1, 2])])
def test_it_holds_in_a_slew_with_the_inertias_off_and_any_phase(slew, inertias, phase):
    with changed(
        ("guidance", "function", slewing(SCRIPT["craft"], slew).guidance),
        ("satellite", "model", with_inertias_off(inertias)),
        ("disturbance", "function", partial(disturbance, phase=phase)),
    ):
        result = campaign(runs=50).run({f: STUDY.faults[f] for f in ("weak2", "open3", "gyro1_y")})
    assert result.faults["isolated"].min() >= 0.95
    assert result.healthy["alarmed"].item() == 0


def test_a_verdict_stands_while_a_valve_is_stuck_and_is_withdrawn_once_it_is_free():
    faults, plant = {"open2": fdi.Pulse(40, 0.7, 100)}, with_inertias_off(5)
    with changed(("faults", "profiles", faults), ("satellite", "model", plant)) as bd:
        batch = fdi.run_batch(bd, 260, 10, 3, [bd["smallest"].suspects, bd["model error"].inertia])
    suspects, inertia = batch.signals
    assert (suspects[:, (batch.t > 43) & (batch.t <= 140)] == np.eye(10)[1]).all()
    assert not suspects[:, batch.t > 240].any()
    assert np.allclose(inertia[:, -1], [945, 760, 630], rtol=0.02)  # the fault was not learnt


def test_the_flags_change_the_plant():
    each = [(c.block, c.argument, c.value(0)) for c in STUDY.changes.values()]
    with changed(*each) as bd:
        depart_from_nominal(bd, Namespace(inertia=5, phase=90, slew=60))
        watch = [bd["disturbance"], bd["satellite"].x, bd["model error"].inertia]
        torque, x, inertia = fdi.run_batch(bd, 190, 4, 0, watch).signals
    assert np.allclose(torque[0, 0], [6e-3, -8e-3, 4e-3])
    assert (x[:, -1, 0] > np.radians(45)).all()
    assert inertia[:, -1, 0].mean() > 905


def test_the_disturbance_is_estimated():
    bd = diagram()
    batch = fdi.run_batch(bd, 600, 8, 3, [bd["disturbance"], bd["observer 0"].xhat])
    true, estimate = batch.signals[0], batch.signals[1][..., 6:]
    assert ((estimate - true).std(axis=(0, 1)) < 0.25 * true.std(axis=(0, 1))).all()


def test_a_sudden_torque_along_a_thrusters_own_is_taken_for_that_thruster():
    bd, kick = diagram(), 0.05 * Parameters().torques[:, 2]
    bd["disturbance"].set_param("function", lambda t: kick * (t >= STUDY.onset))
    try:
        suspects = fdi.run_batch(bd, STUDY.T, 20, 3, [bd["smallest"].suspects]).y
    finally:
        bd["disturbance"].set_param("function", disturbance)
    assert (suspects[:, -1] == np.eye(10)[2]).all()


def test_reconfiguration_restores_the_pointing_unless_a_valve_is_stuck_at_an_end():
    bd = diagram()
    (_, table), _ = STUDY.extras(Namespace(study=STUDY, bd=bd, options=Namespace(seed=3)))
    batch = fdi.run_batch(bd, 200, 20, 3, [bd["satellite"].x])
    error = np.degrees(SCRIPT["control"].pointing_error(batch.t, batch.y))
    healthy = np.sqrt(np.mean(error[:, batch.t > 140] ** 2))
    saved = table.to_frame().loc[["weak1 = 0.5", "open1 = 0.7"]]
    lost = table.to_frame().loc[["open1 = 1", "closed1 = 1"]]
    assert healthy < 0.01
    assert (saved["last 60 s with"] < 1.1 * healthy).all()
    assert (saved["last 60 s without"] > 3 * healthy).all()
    assert (lost["last 60 s with"] > 1).all()


@pytest.mark.parametrize("time", STUDY.time_bases)
def test_bdsim_closes_the_loop_from_the_verdict_as_the_batch_does(time):
    bd = diagram(time)
    watch = [bd["allocation"], bd["smallest"].suspects]
    bd["faults"].set_param("profiles", {"open2": fdi.Step(3, 0.7)})
    try:
        batch = fdi.run_batch(bd, 8, 1, 3, watch, max_step=0.25)
        fdi.reseed(bd, batch.seeds[0])
        out = bd.runtime.run(bd, T=8, watch=watch, graphics=False, quiet=True, progress=False)
    finally:
        bd["faults"].set_param("profiles", {})
    assert np.array_equal(batch.y[0, -1, 4:], np.eye(10)[1])
    assert batch.y[0, -1, 1] == 0.5
    assert np.allclose(out.y[-1], batch.y[0, -1], atol=1e-4)
