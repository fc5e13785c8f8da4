import numpy as np
import pytest
from monitor_records import faulty, wire_stages
from support import at_ticks, play, random_model, run

import fdiblocks as fdi
from fdiblocks.model.realization import named_system

MODEL = random_model(0, 0.1)
MONITOR = fdi.design_monitor(MODEL)


def test_the_block_gives_what_a_record_gives(sim):
    bd, (u, y) = sim.blockdiagram(), faulty(MODEL, 200, 0, {3: 4.0}, 80)
    y[120:125] = np.nan
    block = bd.MONITOR_S(bd.clock(0.1), MONITOR)
    bd.connect(play(bd, u, 0.1), block.u)
    bd.connect(play(bd, y, 0.1), block.y)
    t, alarm, suspects = run(bd, 20, block.alarm, block.suspects, check=False)
    diagnosis = MONITOR.run(u, y)
    assert diagnosis.suspects[-1].tolist() == [0, 0, 0, 1, 0]
    assert np.array_equal(at_ticks(t, alarm, 0.1)[:, 0], diagnosis.alarm)
    assert np.array_equal(at_ticks(t, suspects, 0.1), diagnosis.suspects)
    assert block.component.fault_names == MODEL.fault_names


def test_a_batch_of_wired_plants_names_the_fault(sim):
    bd = sim.blockdiagram()
    clock = bd.clock(0.1)
    plant, block = bd.FAULTPLANT_S(clock, MODEL, x0=np.full(5, 100.0)), bd.MONITOR_S(clock, MONITOR)
    bd.connect(bd.CONSTANT(np.ones(2)), plant.u)
    bd.connect(bd.WAVEFORM("sine", freq=0.2), plant.d)
    bd.connect(bd.FAULTS(MODEL, {"u[1]": fdi.Step(at=10, size=2)}), plant.f)
    bd.connect(plant.u_meas, block.u)
    bd.connect(plant.y, block.y)
    bd.compile()
    out = fdi.run_batch(bd, 15, 50, 0, [block.suspects])
    assert not out.y[:, out.t < 9.9].any()
    assert (out.y[:, -1] == [0, 1, 0, 0, 0]).all()


def test_a_plant_without_inputs_has_no_port_u(sim):
    plant = named_system(
        np.eye(1) / 2, np.zeros((1, 0)), np.ones((2, 1)), np.zeros((2, 0)), 1, [], []
    )
    bd, monitor = sim.blockdiagram(), fdi.design_monitor(fdi.FaultModel(plant, sensor_noise=1))
    block = bd.MONITOR_S(bd.clock(1), monitor)
    bd.connect(bd.CONSTANT(np.array([0.0, 50.0])), block.y)
    assert run(bd, 5, block.alarm)[1][-1] == 1


@pytest.mark.parametrize(
    ("period", "given", "cause"), [(0.2, MONITOR, "period"), (0.1, MODEL, "design_monitor")]
)
def test_a_wrong_clock_or_argument_is_refused(sim, period, given, cause):
    from fdiblocks.blocks.monitor import MONITOR_S

    bd = sim.blockdiagram()
    with pytest.raises(ValueError, match=cause):
        MONITOR_S(bd.clock(period), given, bd=bd)


def test_the_three_stages_wired_give_what_the_monitor_gives(sim):
    bd, (u, y) = sim.blockdiagram(), faulty(MODEL, 200, 0, {3: 4.0}, 80)
    y[40:45] = np.nan
    decision = wire_stages(bd, MONITOR, play(bd, u, 0.1), play(bd, y, 0.1))
    t, status, suspects = run(bd, 20, decision.status, decision.suspects, check=False)
    diagnosis = MONITOR.run(u, y)
    assert {-1, 0, 1} <= set(diagnosis.status)
    assert np.array_equal(at_ticks(t, status, 0.1)[:, 0], diagnosis.status)
    assert np.array_equal(at_ticks(t, suspects, 0.1), diagnosis.suspects)
    assert decision.component.fault_names == MODEL.fault_names
