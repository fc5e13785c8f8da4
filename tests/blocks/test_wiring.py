"""A Simulink user's first day: chains, loose ports, forgotten clocks and loops."""

import control as ct
import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import run

import fdiblocks as fdi
from fdiblocks import blocks

SYSTEM = ct.ss([[-1, 1], [0, -2]], [[0], [2]], np.eye(2), 0)
MODEL = fdi.FaultModel(SYSTEM)
SAMPLED_BLOCKS = [name for name in blocks.__all__ if name.endswith("_S")]


@pytest.fixture(params=["ours", "bdsim"])
def either(request, sim):
    return fdi.blockdiagram(sim) if request.param == "ours" else sim.blockdiagram()


def test_a_chain_passes_on_the_first_output(either):
    shown = either.CONSTANT(3.0) >> either.THRESHOLD(0.5) >> either.GAIN(1)
    assert run(either, 1, shown)[1][-1].tolist() == [1]


def test_a_whole_scheme_is_one_chain(bd):
    plant = bd.FAULTPLANT_S(0.1, MODEL)
    observer = bd.CONSTANT(1.0) >> plant >> bd.LUENBERGER_S(0.1, MODEL, 0.5)
    status = observer >> bd.THRESHOLD(0.1) >> bd.DECODER(np.eye(2)) >> bd.GAIN(1)
    bd.connect(bd.FAULTS(MODEL, {"y[0]": fdi.Step(0.5, 1)}), plant.f)
    _, suspects, doubled, y = run(bd, 0.5, status, 2.0 * plant, plant.y)
    assert suspects[-2:].tolist() == [[0, 0], [1, 0]]
    assert_allclose(doubled, 2 * y)


def test_a_chain_with_no_plain_meaning_is_still_refused(bd):
    with pytest.raises(ValueError, match="ports match"):
        bd.CONSTANT(1.0) >> bd.LUENBERGER(MODEL, -3)


@pytest.mark.parametrize("sampled", [False, True])
def test_a_plant_with_nothing_on_f_or_d_is_healthy_and_undisturbed(bd, sampled):
    model = fdi.FaultModel(SYSTEM, disturbances=np.eye(2))
    plant = bd.FAULTPLANT_S(0.1, model) if sampled else bd.FAULTPLANT(model)
    bd.connect(bd.CONSTANT(1.0), plant.u)
    bd.compile()
    bd.compile()
    t, y = run(bd, 1, plant.y, rtol=1e-8, atol=1e-10)
    assert y[-1, 1] == pytest.approx(1 - np.exp(-2 * (t[-1] - 0.1 * sampled)))


def test_faults_that_reach_no_plant_are_pointed_out(bd):
    bd.CONSTANT(1.0) >> bd.FAULTPLANT(MODEL, name="plant")
    bd.FAULTS(MODEL, {0: 1.0}, name="faults")
    with pytest.warns(fdi.FDIWarning, match=r"nothing is wired to plant\.f\. Connect faults"):
        bd.compile()


def test_bdsims_own_diagram_names_the_loose_fault_port(sim):
    bd = sim.blockdiagram()
    bd.connect(bd.CONSTANT(1.0), bd.FAULTPLANT(MODEL, name="plant").u)
    with pytest.raises(ValueError, match=r"Nothing is connected to plant\.f\. Wire FAULTS"):
        bd.compile()


def test_loose_inputs_are_named_by_the_users_blocks(either):
    either.connect(either.CONSTANT(1.0), either.UIO(MODEL, -3, name="uio").u)
    either.THRESHOLD(1, name="test")
    with pytest.raises(ValueError, match=r"Nothing is connected to uio\.y, test\.r\."):
        either.compile()


def test_a_second_wire_into_a_plant_is_not_dropped(bd):
    plant = bd.FAULTPLANT(MODEL, name="plant")
    for level in 1.0, 2.0:
        bd.connect(bd.CONSTANT(level), plant.u)
    with pytest.raises(ValueError, match=r"2 wires end at plant\.u"):
        bd.compile()


def test_an_algebraic_loop_is_named_by_the_users_blocks(either):
    plant, gain = either.FAULTPLANT(MODEL, name="plant"), either.GAIN(2, name="gain")
    either.connect(either.FAULTS(MODEL), plant.f)
    either.connect(plant.u_meas, gain)
    either.connect(gain, plant.u)
    with pytest.raises(RuntimeError, match=r"loop, (plant -> gain -> plant|gain -> plant -> gain)"):
        either.compile()


@pytest.mark.parametrize("fault", [lambda: np.inf, lambda: 1 / 0])
def test_a_failure_in_a_run_is_reported_for_the_users_block(bd, capsys, fault):
    system = ct.nlsys(
        lambda t, x, u, p: u - x,
        lambda t, x, u, p: x + (fault() if t > 0.5 else 0),
        states=1,
        inputs=1,
        outputs=1,
    )
    plant = bd.CONSTANT(1.0) >> bd.FAULTPLANT(fdi.NonlinearPlant(system), name="rig")
    with pytest.raises((RuntimeError, ValueError)) as failure:
        run(bd, 1, plant.y)
    said = f"{''.join(capsys.readouterr())} {failure.value}"
    errors = [line for line in said.splitlines() if "INFORMATION" not in line]
    assert any("rig.output" in line for line in errors)
    assert not any("rig/" in line or "output 0" in line for line in errors)


@pytest.mark.parametrize("name", SAMPLED_BLOCKS)
def test_a_forgotten_clock_is_named(bd, name):
    for values, keywords in [((), {}), ((MODEL, 0.5), {}), ((), {"model": MODEL})]:
        with pytest.raises(ValueError, match="clock is missing"):
            getattr(bd, name)(*values, **keywords)


@pytest.mark.parametrize(
    "mistake",
    [
        lambda bd: bd.THRESHOLD_S(0.5),
        lambda bd: bd.CUSUM_S(0.5, limit=5),
        lambda bd: bd.CHISQUARE_S(10, false_alarm=0.01, noise=1),
        lambda bd: bd.MOVINGAVERAGE_S(20, limit=1),
        lambda bd: bd.WHITENESS_S(50, 5, limit=25),
    ],
)
def test_a_window_or_a_limit_is_not_taken_for_a_period(bd, mistake):
    bd.clock(0.1)
    with pytest.raises(ValueError, match="clock seems to be missing"):
        mistake(bd)


def test_blocks_with_one_period_share_a_clock(either):
    clock = either.clock(0.1)
    made = [
        either.HOLD_S(0.2),
        either.CUSUM_S(0.2, limit=5),
        either.CUSUM_S(0.1, limit=5),
        either.CUSUM_S(clock=0.3, limit=5),
        either.THRESHOLD_S(0.3, 0.5),
    ]
    either.connect(either.TIME(), *made)
    t, held = run(either, 0.5, made[0])
    assert [c.T for c in either.clocklist] == [0.1, 0.2, 0.3]
    assert made[2].clock is clock
    assert_allclose(held[:, 0], 0.2 * np.floor(t / 0.2 + 1e-9))


@pytest.mark.parametrize("period", [0, -1, np.nan, np.inf])
def test_a_period_that_never_ticks_is_refused(bd, period):
    with pytest.raises(ValueError, match="positive period"):
        bd.HOLD_S(period)


def test_a_late_sample_is_blamed_on_the_users_block(bd):
    clock = bd.clock(0.1)
    controller = bd.PID_S(clock, P=1, I=1, D=0, name="pid")
    bd.connect(bd.TIME(), controller[0], controller[1])
    observer = controller >> bd.FAULTPLANT(MODEL) >> bd.LUENBERGER_S(clock, MODEL, 0.5)
    with pytest.warns(fdi.FDIWarning, match=r"at a tick pid \(PID_S\) still"):
        run(bd, 0.1, observer.r)


def test_a_quiet_diagram_compiles_without_remarks_on_unused_outputs(bd, capsys):
    bd.CONSTANT(1.0) >> bd.FAULTPLANT(MODEL)
    bd.compile()
    assert capsys.readouterr().out == ""
