"""How bdsim and python-control behave, and that our blocks are right in spite of it."""

import os
import subprocess
import sys
from functools import partial

import bdsim
import control as ct
import numpy as np
import pytest
from bdsim.exceptions import BlockCreationError
from numpy.testing import assert_allclose, assert_array_equal
from support import at_ticks, run

import fdiblocks as fdi
from fdiblocks import blocks
from fdiblocks.blocks._host import clock_of

TIGHT = {"rtol": 1e-9, "atol": 1e-12}
A, B = np.array([[0.0, 1], [-2, -1]]), np.array([[0.0], [1]])
MODEL = fdi.FaultModel(ct.ss(A, B, np.eye(2), 0), process_noise=1, sensor_noise=1)
FACTORIES = [name for name in blocks.__all__ if name.isupper()]


def python(code, *arguments, **environment):
    command = [sys.executable, "-c", code, *arguments]
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | environment)
    assert done.returncode == 0, done.stderr
    return done.stdout


def healthy_plant(bd, clock=None):
    make = bd.FAULTPLANT if clock is None else partial(bd.FAULTPLANT_S, clock)
    plant = make(MODEL, noise=False)
    bd.connect(bd.FAULTS(MODEL), plant.f)
    return plant


@pytest.mark.parametrize("name", FACTORIES)
def test_bdsim_reads_each_block_from_its_source(sim, name):
    info, block = sim.block_library[name], getattr(blocks, name)
    assert info["blockclass"] == block._blockclass
    assert info["blockclass"] in {
        "source",
        "function",
        "continuous",
        "sampled",
        "subsystem",
        "graphics",
    }
    assert (info["nin"], info["nout"]) == (block.nin, block.nout)
    code = block.__init__.__code__
    assert list(info["params"]) == list(
        code.co_varnames[1 : code.co_argcount + code.co_kwonlyargcount]
    )


def test_bdsim_finds_no_other_class_of_ours(sim):
    found = {name for name, info in sim.block_library.items() if info["package"] == "fdiblocks"}
    assert found == set(FACTORIES)


def test_bdsimpath_finds_the_blocks_without_importing_them():
    code = (
        "import bdsim, sys; sim = bdsim.BDSim(sysargs=False, toolboxes=False);"
        "print('UIO_S' in sim.block_library, 'fdiblocks' in sys.modules)"
    )
    assert python(code, "--not-an-option", BDSIMPATH="fdiblocks").strip() == "True False"


def test_an_earlier_bdsim_without_our_package_has_two_ways_out():
    code = """
import bdsim, fdiblocks as fdi
options = dict(sysargs=False, toolboxes=False, quiet=True)
bdsim.BDSim(**options)
sim = bdsim.BDSim(packages="fdiblocks", **options)
print(hasattr(sim.blockdiagram(), "THRESHOLD"))
bd = fdi.blockdiagram(sim)
first, second = bd.THRESHOLD(1), fdi.THRESHOLD(3, bd=bd)
bd.connect(bd.CONSTANT(2.0), first, second)
bd.compile()
print(sim.run(bd, T=1, watch=[first, second]).y[-1])
"""
    printed = python(code).splitlines()
    assert (printed[0], printed[-1]) == ("False", "[1. 0.]")


def test_a_constructors_error_is_printed_by_bdsims_factory_and_raised_by_ours(sim, bd, capsys):
    with pytest.raises(BlockCreationError):
        sim.blockdiagram().LUENBERGER(MODEL, 1.0)
    assert "unstable in continuous time" in "".join(capsys.readouterr())
    with pytest.raises(fdi.DesignError, match="unstable in continuous time"):
        bd.LUENBERGER(MODEL, 1.0)
    assert not bd.blocklist


def test_sample_k_stands_at_tick_k_plus_one_as_in_the_stock_block(sim):
    bd, model = sim.blockdiagram(), fdi.FaultModel(ct.ss(0.5, 1, 1, 0, 1))
    clock, one = bd.clock(1), np.ones((1, 1))
    ours, stock = bd.FAULTPLANT_S(clock, model), bd.LTI_SS_S(clock, one / 2, one, one)
    bd.connect(bd.CONSTANT(1.0), ours.u, stock)
    bd.connect(bd.FAULTS(model), ours.f)
    _, y, peer = run(bd, 4, ours.y, stock)
    assert y.ravel().tolist() == peer.ravel().tolist() == [0, 0, 1, 1.5, 1.75]
    assert clock_of(stock) is clock


def test_a_negative_clock_offset_is_refused(bd):
    with pytest.raises(ValueError, match="offset"):
        bd.HOLD_S(bd.clock(0.1, offset=-0.1))


@pytest.mark.parametrize(
    ("hold", "read"),
    [("HOLD_S", "before"), ("HOLD_S", "behind"), ("HOLD_S", "plant"), ("ZOH", "before")],
)
def test_a_sampled_observer_on_a_continuous_plant_is_exact_between_ticks_too(bd, hold, read):
    clock, command, plant = bd.clock(0.1), bd.WAVEFORM("sine", freq=0.5), healthy_plant(bd)
    holder, observer = getattr(bd, hold)(clock), bd.LUENBERGER_S(clock, MODEL, 0.3)
    bd.connect(command, holder)
    bd.connect(holder, plant.u)
    bd.connect({"before": command, "behind": holder, "plant": plant.u_meas}[read], observer.u)
    bd.connect(plant.y, observer.y)
    t, r, y = run(bd, 2, observer.r, plant.y)
    assert len(t) > 60
    assert np.abs(r).max() < 1e-10 < 0.1 < np.abs(y).max()


@pytest.mark.parametrize("read", ["behind", "plant", "y"])
def test_a_stock_zoh_that_makes_a_signal_late_is_named(bd, read):
    clock, command, plant = bd.clock(0.1), bd.WAVEFORM("sine", freq=0.5), healthy_plant(bd)
    holder, observer = bd.ZOH(clock, name="dac"), bd.LUENBERGER_S(clock, MODEL, 0.3)
    bd.connect(command, holder)
    bd.connect(holder, plant.u)
    bd.connect({"y": command, "behind": holder, "plant": plant.u_meas}[read], observer.u)
    if read == "y":
        sampler = bd.ZOH(clock, x0=[0, 0], name="adc")
        bd.connect(plant.y, sampler)
    bd.connect(sampler if read == "y" else plant.y, observer.y)
    with pytest.warns(fdi.FDIWarning, match=r"one sample late: at a tick (dac|adc) \(ZOH\)"):
        _, r = run(bd, 2, observer.r)
    assert np.abs(r).max() > 1e-2


def test_a_stock_zoh_before_a_sampled_plant_is_only_a_delay(bd):
    clock = bd.clock(0.1)
    plant, holder, observer = healthy_plant(bd, clock), bd.ZOH(clock), bd.UIO_S(clock, MODEL, 0.3)
    bd.connect(bd.WAVEFORM("sine"), holder)
    bd.connect(holder, plant.u, observer.u)
    bd.connect(plant.y, observer.y)
    assert np.abs(run(bd, 2, observer.r)[1]).max() < 1e-12


def test_another_clock_changes_neither_noise_nor_state(sim):
    def trace(other_period):
        bd = fdi.blockdiagram(sim)
        clock = bd.clock(0.3)
        plant, observer = bd.FAULTPLANT_S(clock, MODEL, seed=4), bd.KALMAN_S(clock, MODEL)
        alarm = bd.THRESHOLD_S(bd.clock(other_period), 1.0)
        bd.connect(bd.FAULTS(MODEL), plant.f)
        bd.connect(bd.CONSTANT(1.0), plant.u, observer.u)
        bd.connect(plant.y, observer.y)
        bd.connect(observer.r, alarm)
        return run(bd, 3, observer.r)

    _, alone = trace(0.3)
    for period in (0.1, 0.07):
        t, r = trace(period)
        assert_array_equal(r, alone[np.floor(t / 0.3 + 1e-6).astype(int)])


def test_the_solver_does_not_step_over_a_short_pulse(bd):
    model = fdi.FaultModel(ct.ss(0, 1, 1, 0))
    plant = bd.FAULTPLANT(model)
    bd.connect(bd.CONSTANT(0.0), plant.u)
    bd.connect(bd.FAULTS(model, {"u[0]": fdi.Pulse(at=50.3, size=1, duration=0.2)}), plant.f)
    assert run(bd, 100, plant.y)[1][-1, 0] == pytest.approx(0.2, abs=1e-12)


@pytest.mark.parametrize(("period", "at"), [(0.1, 0.3), (0.3, 0.9)])
def test_a_fault_on_a_tick_starts_at_that_tick(bd, period, at):
    faults, hold = bd.FAULTS(MODEL, {0: fdi.Step(at, 1)}), bd.HOLD_S(bd.clock(period))
    bd.connect(faults, hold)
    assert run(bd, 4 * period, hold)[1][:, 0].tolist() == [0, 0, 0, 1, 1]


@pytest.mark.parametrize("feedback", ["y", "LUENBERGER", "UIO", "KALMAN"])
@pytest.mark.parametrize("sampled", [False, True])
def test_a_plant_and_an_observer_close_a_loop(bd, sampled, feedback):
    clock, K = bd.clock(0.1) if sampled else None, np.array([[-1.0, -2.0]])
    plant, gain, total = healthy_plant(bd, clock), bd.GAIN(K, premul=True), bd.SUM("++")
    if feedback == "y":
        bd.connect(plant.y, gain)
    else:
        design = {"UIO": [0.3 if sampled else -3, ["u[0]"]], "LUENBERGER": [0.3 if sampled else -3]}
        make = getattr(bd, feedback + "_S" * sampled)
        observer = make(*[clock] * sampled, MODEL, *design.get(feedback, []))
        bd.connect(plant.u_meas, observer.u)
        bd.connect(plant.y, observer.y)
        bd.connect(observer.xhat, gain)
    bd.connect(gain, total[0])
    bd.connect(bd.CONSTANT(1.0), total[1])
    bd.connect(total, plant.u)
    t, x = run(bd, 2, plant.x, dt=0.1, **TIGHT)
    linear = MODEL.sample(0.1) if sampled else MODEL
    loop = ct.ss(linear.A + linear.B @ K, linear.B, np.eye(2), 0, linear.dt)
    peer = ct.forced_response(loop, 0.1 * np.arange(21), 1).outputs.T
    assert_allclose(at_ticks(t, x, 0.1), peer[:-1] if sampled else peer[1:], atol=1e-7)


def test_state_labels_follow_the_width_of_the_wire(bd):
    alarm = bd.THRESHOLD_S(bd.clock(1), 1.0, persistence=2)
    bd.connect(bd.CONSTANT([0.0, 2.0, 3.0]), alarm)
    for _ in range(2):
        bd.compile()
        log = bd.runtime.run(bd, T=2)[bd.clocklist[0].name.replace(".", "")]
        assert log.X.shape[1] == len(log.Xnames) == bd.ndstates == 10


def test_our_sampled_subsystems_keep_the_users_clock(bd):
    clock = bd.clock(0.1)
    plant = healthy_plant(bd, clock)
    assert isinstance(plant, bdsim.SubsystemBlock)
    assert clock.blocklist == list(plant.parts.values())


def test_a_gain_from_rank_deficient_process_noise():
    """control.dlqe refuses about half of all G Q G' as not symmetric."""
    for seed in range(20):
        rng = np.random.default_rng(seed)
        G, root = rng.normal(size=(4, 2)), rng.normal(size=(2, 2))
        system, Q = (
            ct.ss(np.diag([0.9, 0.5, 0.1, -0.3]), G, np.ones((1, 4)), 0, 1),
            G @ (root @ root.T) @ G.T,
        )
        ours = fdi.kalman(fdi.FaultModel(system, process_noise=Q, sensor_noise=1))
        peer = ct.dlqe(system.A, np.eye(4), system.C, (Q + Q.T) / 2, 1)[0]
        assert_allclose(ours.L, peer, atol=1e-9)


@pytest.mark.parametrize(("dt", "meaning"), [(True, "unknown period"), (None, "either time base")])
def test_a_vague_time_base_is_refused(dt, meaning):
    with pytest.raises(ValueError, match=meaning):
        fdi.FaultModel(ct.ss(0.5, 1, 1, 0, dt=dt))
