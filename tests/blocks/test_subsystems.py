"""Blocks inside bd.SUBSYSTEM do what they do in a flat diagram."""

import pickle

import control as ct
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support import run

import fdiblocks as fdi

SAMPLED = fdi.FaultModel(ct.ss([[0.9, 0.1], [0, 0.8]], [[0], [1]], np.eye(2), 0, 0.1))
CONTINUOUS = fdi.FaultModel(ct.ss([[-1, 1], [0, -2]], [[0], [2]], np.eye(2), 0))


def boxed(make, bd, wire, inputs=1, name=None):
    """A subsystem of `bd` around what `wire(inner, *ports)` builds."""
    inner = make()
    ports = inner.INPORT(inputs)
    inner.connect(wire(inner, *(ports[i] for i in range(inputs))), inner.OUTPORT(1))
    return bd.SUBSYSTEM(inner, name=name)


def scheme(make, depth, clock_from):
    """bdsim's ZOH comes first, so that it is copied before any block of ours."""
    bd = make()
    outer = bd.clock(0.1)

    def diagnose(here, u, y, level=depth):
        if level:
            unit = boxed(make, here, lambda *inside: diagnose(*inside, level - 1), 2)
            here.connect(u, unit[0])
            here.connect(y, unit[1])
            return unit[0]
        clock = here.clock(0.1) if clock_from == "inner" else {"outer": outer}.get(clock_from, 0.1)
        late = here.ZOH(outer if clock == 0.1 else clock, x0=[0, 0])
        observer = here.LUENBERGER_S(clock, SAMPLED, 0.5)
        average = here.MOVINGAVERAGE_S(clock, 3, limit=0.05)
        here.connect(u, observer.u)
        here.connect(y, observer.y)
        here.connect(observer.r, average)
        here.connect(average.average, late)
        return late[0]

    plant, shown = bd.FAULTPLANT_S(outer, SAMPLED), bd.GAIN(1)
    bd.connect(bd.WAVEFORM("sine", freq=0.3), plant.u)
    bd.connect(bd.FAULTS(SAMPLED, {"y[0]": fdi.Step(1, 0.5)}), plant.f)
    bd.connect(diagnose(bd, plant.u_meas, plant.y), shown)
    return bd, shown


@pytest.mark.parametrize("depth", [1, 2])
@pytest.mark.parametrize("clock_from", ["inner", "outer", "period"])
@pytest.mark.parametrize("maker", ["ours", "bdsim"])
def test_sampled_blocks_tick_in_a_subsystem(sim, maker, clock_from, depth):
    make = sim.blockdiagram if maker == "bdsim" else lambda: fdi.blockdiagram(sim)
    flat, shown = scheme(make, 0, "outer")
    t, wanted = run(flat, 2, shown)
    assert np.abs(wanted[t < 1]).max() < 1e-12 < 0.1 < np.abs(wanted).max()
    bd, shown = scheme(make, depth, clock_from)
    assert_array_equal(run(bd, 2, shown)[1], wanted)
    assert len(bd.clocklist) == 1
    bd.compile()
    assert_allclose(fdi.run_batch(bd, 2, 1, 0, [shown]).y[0], wanted, atol=1e-12)


def test_a_subsystem_of_bdsims_own_blocks_brings_its_clock(sim, bd):
    def count(inner, u):
        return u >> inner.INTEGRATOR_S(inner.clock(0.5, offset=0.25, name="slow"))

    unit = boxed(lambda: fdi.blockdiagram(sim), bd, count)
    shown = bd.CONSTANT(2.0) >> unit >> bd.GAIN(1)
    t, y = run(bd, 2, shown)
    assert [(c.name, c.T, c.offset) for c in bd.clocklist] == [("slow", 0.5, 0.25)]
    assert y[np.isin(t, [0.75, 1.25, 1.75]), 0].tolist() == [0, 1, 2]


def test_continuous_blocks_count_their_states_in_the_outer_diagram(sim, bd):
    def plant(inner, u):
        return (u >> inner.FAULTPLANT(CONTINUOUS, name="plant")).y

    unit = boxed(lambda: fdi.blockdiagram(sim), bd, plant, name="rig")
    shown = bd.CONSTANT(1.0) >> unit >> bd.GAIN(1)
    t, y = run(bd, 1, shown, rtol=1e-8, atol=1e-10)
    assert bd.nstates == len(bd.statenames) == 2
    assert_allclose(y[:, 1], 1 - np.exp(-2 * t), atol=1e-6)


def test_a_relay_switches_inside_a_subsystem(sim, bd):
    relay = boxed(lambda: fdi.blockdiagram(sim), bd, lambda inner, u: u >> inner.SIGN())
    total = bd.WAVEFORM("sine", freq=1, offset=0.5) >> relay >> bd.INTEGRATOR()
    assert run(bd, 1, total)[1][-1, 0] == pytest.approx(1 / 3, abs=2e-3)


@pytest.mark.parametrize("seed", [None, 3])
def test_copies_share_their_noise_only_if_it_was_seeded(sim, bd, seed):
    inner, clock = fdi.blockdiagram(sim), bd.clock(0.1)
    inner.INPORT(1) >> inner.INJECT_S(clock, "noise", 1.0, seed=seed) >> inner.OUTPORT(1)
    first, second = (bd.CONSTANT(0.0) >> bd.SUBSYSTEM(inner) >> bd.GAIN(1) for _ in range(2))
    _, a, b = run(bd, 1, first, second)
    assert a.std() > 0.1
    assert np.array_equal(a, b) == (seed is not None)


@pytest.mark.parametrize("maker", ["ours", "bdsim"])
def test_copies_keep_their_own_state_and_arguments_and_leave_the_outer_diagram(sim, maker):
    make = sim.blockdiagram if maker == "bdsim" else lambda: fdi.blockdiagram(sim)
    bd, inner = make(), make()
    clock = bd.clock(0.1)
    test = inner.THRESHOLD_S(clock, 0.5, latch=True, name="test")
    inner.INPORT(1) >> test >> inner.OUTPORT(1)
    units = [bd.SUBSYSTEM(inner, name=f"unit{i}") for i in range(3)]
    assert all(unit.subsystem["test"].clock is clock for unit in units)
    shown = [bd.CONSTANT(x) >> unit >> bd.GAIN(1) for x, unit in zip((0, 1, 1), units, strict=True)]
    bd.compile()
    _, *alarms = run(bd, 0.3, *shown, setparam={"unit2/test:limit": 2})
    assert [alarm[-1, 0] for alarm in alarms] == [0, 1, 0]


def test_a_block_can_be_pickled_without_a_diagram():
    block = pickle.loads(pickle.dumps(fdi.THRESHOLD_S(0.1, 2.0)))
    assert (block.clock.T, block.limit) == (0.1, 2.0)
