from itertools import combinations
from xml.etree import ElementTree

import control as ct
import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy.sparse.csgraph import connected_components
from support import random_model, wire_scheme

import fdiblocks as fdi
from fdiblocks.plants.gas_turbine import gas_turbine
from fdiblocks.report.drawing.layout import Layout
from fdiblocks.report.drawing.marks import Line, Shape
from fdiblocks.report.drawing.routing import Trunk, arrange

AWKWARD = ['<b>"a" & b', "$x^$ {c|d}", r"\N it's"]


def words(drawing):
    return [e.text for e in ElementTree.fromstring(drawing.svg).iterfind(".//{*}text")]


def closed_loop(bd):
    model, clock = random_model(0, 0.1, m=1, q=0, feedthrough=False), bd.clock(0.1)
    bank = fdi.Bank(fdi.dedicated_bank(model), ["first", "second", "third"])
    error, sensor = bd.SUM("+-"), bd.GAIN(np.ones((1, 3)), premul=True, name="sensor")
    plant, residual = bd.FAULTPLANT_S(clock, model, name="engine"), bd.RESIDUAL_S(clock, bank)
    bd.connect(bd.STEP(T=1), error[0])
    bd.connect(sensor, error[1])
    bd.connect(error, plant.u)
    bd.connect(bd.FAULTS(model), plant.f)
    bd.connect(plant.y, sensor, residual.y)
    bd.connect(plant.u_meas, residual.u)
    bd.connect(residual.r, bd.THRESHOLD(1.0))
    return plant, error


def test_compiling_changes_nothing_and_a_plant_is_one_block(bd):
    plant, error = closed_loop(bd)
    wires = {plant.y: "measured", error: "mismatch"}
    before = fdi.draw(bd, wires=wires)
    bd.compile()
    assert fdi.draw(bd, wires=wires).svg == before.svg
    assert {"u_meas", "f", "alarm", "Bank of 3", "measured", "mismatch"} <= set(words(before))
    assert words(before).count("engine") == 1
    assert len(Layout(bd).symbols) == 7


def test_a_loop_reads_from_its_comparator_and_returns_below(bd):
    closed_loop(bd)
    layout = Layout(bd)
    error, sensor, plant, bank, step, _, threshold = layout.centres
    assert step[0] < error[0] < plant[0] < bank[0] < threshold[0]
    assert error[0] < sensor[0] <= plant[0]
    assert sensor[1] > plant[1]
    assert layout.symbols[1].inputs[0].x > layout.symbols[1].outputs[0].x


def test_an_observer_that_is_fed_back_stays_on_the_right_of_its_plant(bd):
    model = random_model(0, 0, q=0, feedthrough=False)
    observer, plant, law = (
        bd.LUENBERGER(model, -2),
        bd.FAULTPLANT(model, noise=False),
        bd.INTEGRATOR(gain=3),
    )
    bd.connect(plant.u_meas, observer.u)
    bd.connect(plant.y, observer.y)
    bd.connect(observer.xhat, law)
    bd.connect(law, plant.u)
    (observer_x, _), (plant_x, _), (law_x, _) = Layout(bd).centres
    assert law_x < plant_x < observer_x
    assert words(fdi.draw(bd))[-2:] == ["3", "s"]


def test_a_bank_opens_into_its_members(bd):
    closed_loop(bd)
    assert {"first", "second", "third", "reads y[1]"} <= set(words(fdi.draw(bd, open_banks=True)))
    assert "first" not in words(fdi.draw(bd))


def test_pid_and_nested_subsystems_stay_whole(sim, bd):
    inner = sim.blockdiagram()
    entry, pid, exit_ = inner.INPORT(2), inner.PID(P=1, I=1, D=0.1), inner.OUTPORT(1)
    inner.connect(entry, pid)
    inner.connect(pid, exit_)
    whole, second = bd.SUBSYSTEM(inner, name="controller"), bd.PID(P=1, I=1, D=0.1)
    motor, step = bd.LTI_SISO([2], [1, -0.5, 3]), bd.STEP(T=1)
    bd.connect(motor, whole[0], second[0])
    bd.connect(step, whole[1])
    bd.connect(whole, second[1])
    bd.connect(second, motor)
    before = fdi.draw(bd)
    bd.compile()
    assert fdi.draw(bd).svg == before.svg
    assert words(before).count("PID") == 1
    assert {"controller", "s² \N{MINUS SIGN} 0.5s + 3"} <= set(words(before))


def test_names_stay_text(bd):
    port, block, wire = AWKWARD
    source = bd.CONSTANT(1, name=block)
    bd.connect(source, bd.FUNCTION(abs, inames=[port], name=port + "\x07!"))
    assert {*AWKWARD, port + " !"} <= set(words(fdi.draw(bd, wires={source: wire})))


def test_it_saves_and_shows_itself_without_pyplot(bd, tmp_path):
    bd.connect(bd.STEP(T=1), bd.SUM("+-")[0])
    before = plt.get_fignums()
    drawing = fdi.draw(bd, tmp_path / "new" / "a.PNG")
    assert plt.imread(tmp_path / "new" / "a.PNG").std() > 0.01
    assert drawing.save(tmp_path / "a.svg").read_text("utf-8") == drawing._repr_svg_()
    assert plt.get_fignums() == before
    with pytest.raises(ValueError, match=r"Use \.svg"):
        drawing.save(tmp_path / "a.doc")


def test_bad_input(sim, bd):
    with pytest.raises(ValueError, match="must be a bdsim block diagram"):
        fdi.draw(sim)
    with pytest.raises(ValueError, match="no blocks"):
        fdi.draw(bd)
    gain = bd.GAIN(2)
    with pytest.raises(ValueError, match="no wire leaves"):
        fdi.draw(bd, wires={gain: "k"})
    bd.connect(sim.blockdiagram().STEP(T=1), gain)
    with pytest.raises(ValueError, match="another diagram"):
        fdi.draw(bd)


def test_wires_that_swap_heights_do_not_merge():
    trunks = arrange([Trunk(0, [0], [20]), Trunk(1, [20], [0])])
    first, other, last = sorted(trunks, key=lambda trunk: trunk.track)
    assert (first.net, first.bridge) == (last.net, last.bridge) != (other.net, other.bridge)
    assert 0 < first.bridge < 20


def tangle(bd, seed):
    """Blocks wired at random, loops and all, and the wires as {input: output}."""
    rng = np.random.default_rng(seed)
    makers = [
        lambda: bd.STEP(T=1),
        lambda: bd.GAIN(2),
        lambda: bd.INTEGRATOR(),
        lambda: bd.SUM("+-"),
        lambda: bd.SUM("+-+"),
        lambda: bd.MUX(3),
        lambda: bd.FUNCTION(divmod, nin=2, nout=2),
    ]
    blocks = [makers[k]() for k in rng.integers(len(makers), size=rng.integers(2, 13))]
    wires = {}
    for i, block in enumerate(blocks):
        for port in range(block.nin):
            j = int(rng.integers(len(blocks)))
            wires[i, port] = j, int(rng.integers(blocks[j].nout))
            bd.connect(blocks[j][wires[i, port][1]], block[port])
    return wires


def overlap(a, b):
    """How far two upright boxes, given by their points, overlap in x and in y."""
    return np.minimum(a.max(axis=0), b.max(axis=0)) - np.maximum(a.min(axis=0), b.min(axis=0))


@pytest.mark.parametrize("seed", range(25))
def test_the_ink_joins_what_is_wired_and_nothing_else(bd, seed):
    wires = tangle(bd, seed)
    check_ink(Layout(bd), wires)


def check_ink(layout, wires):
    strokes = [
        np.array(mark.points[k : k + 2])
        for marks in layout.wires
        for mark in marks
        if isinstance(mark, Line)
        for k in range(len(mark.points) - 1)
    ]
    assert all(np.ptp(stroke, axis=0).min() < 1e-6 for stroke in strokes)
    # As a reader does: two strokes are one wire if either ends on the other.
    ink = np.reshape(strokes, (-1, 2, 2))
    low, high = ink.min(axis=1) - 1e-6, ink.max(axis=1) + 1e-6

    def through(point):
        return ((low <= point) & (point <= high)).all(axis=1)

    touching = np.reshape([through(a) | through(b) for a, b in ink], (len(ink), len(ink)))
    wire = connected_components(touching, directed=False)[1]

    def wire_at(side, block, port):
        pin = getattr(layout.symbols[block], side)[port]
        (found,) = set(wire[through(np.add(layout.centres[block], (pin.x, pin.y)))])
        return found

    assert all(wire_at("inputs", *sink) == wire_at("outputs", *wires[sink]) for sink in wires)
    assert len(set(wire)) == len(set(wires.values()))
    bodies = [
        np.add(next(m for m in symbol.marks if isinstance(m, Shape)).points, centre)
        for symbol, centre in zip(layout.symbols, layout.centres, strict=True)
    ]
    assert not any((overlap(a, b) > 0).all() for a, b in combinations(bodies, 2))
    for body in bodies:
        inside = (low < body.max(axis=0) - 0.1) & (high > body.min(axis=0) + 0.1)
        assert not inside.all(axis=1).any()


def test_parallel_blocks_stand_in_the_order_of_their_making(bd):
    source, gains, mux = bd.TIME(), [bd.GAIN(k) for k in range(4)], bd.MUX(4)
    for gain, port in zip(gains, (2, 0, 3, 1), strict=True):
        bd.connect(source, gain)
        bd.connect(gain, mux[port])
    heights = [y for _, y in Layout(bd).centres[1:5]]
    assert heights == sorted(heights)


def wiring(layout):
    return {tuple(sink): tuple(net.source) for net in layout.nets for sink in net.sinks}


def origins(layout, node):
    """For each input of a part, the kind and the port of what feeds it."""
    wires, i = wiring(layout), layout.nodes.index(node)
    sources = [wires[i, port] for port in range(len(node.inputs))]
    return [(layout.nodes[j].kind, layout.nodes[j].outputs[port]) for j, port in sources]


@pytest.mark.parametrize("spread", [1, 1e6])
def test_each_member_is_wired_to_the_sensors_that_it_reads(bd, spread):
    model = random_model(0, 0.1, q=0, spread=spread)
    wire_scheme(bd, model, fdi.generalized_bank(model) + fdi.dedicated_bank(model), 1.0)
    layout = Layout(bd, True, open_plants=True)
    u = [("INPUT SENSORS", name) for name in model.input_names]
    y = [("OUTPUT SENSORS", name) for name in model.output_names]
    members = [origins(layout, node) for node in layout.nodes if node.kind == "MEMBER"]
    assert members == [[u[1], *y], [u[0], *y], *([*u, output] for output in y)]
    check_ink(layout, wiring(layout))
    x = {node.kind: x for node, (x, _) in zip(layout.nodes, layout.centres, strict=True)}
    assert x["INPUT SENSORS"] < x["FAULTPLANT"] < x["OUTPUT SENSORS"] < x["MEMBER"]
    assert "FAULTS" not in x


def test_each_fault_is_drawn_in_the_part_that_it_enters(bd):
    faults = [
        fdi.InputSensorFault(0, "misread"),
        fdi.ActuatorFault(1, "stuck"),
        fdi.ComponentFault("leak", np.ones(5)),
        fdi.SensorFault(2, "bias"),
    ]
    model = random_model(0, 0.1, q=0).replace(faults=faults)
    wire_scheme(bd, model, fdi.dedicated_bank(model), 1.0)
    layout = Layout(bd, open_plants=True)
    found = {
        mark.text: node.kind
        for node, symbol in zip(layout.nodes, layout.symbols, strict=True)
        for mark in symbol.marks
        if getattr(mark, "text", "") in model.fault_names
    }
    kinds = ["INPUT SENSORS", "ACTUATORS", "FAULTPLANT", "OUTPUT SENSORS"]
    assert found == dict(zip(model.fault_names, kinds, strict=True))


@pytest.mark.parametrize(("banks", "plants"), [(True, True), (True, False), (False, True)])
def test_an_opened_loop_is_drawn_truly_before_and_after_compiling(bd, banks, plants):
    plant, _ = closed_loop(bd)
    options = {"open_banks": banks, "open_plants": plants, "wires": {plant.y: "measured"}}
    layout, before = Layout(bd, **options), fdi.draw(bd, **options)
    check_ink(layout, wiring(layout))
    bd.compile()
    assert fdi.draw(bd, **options).svg == before.svg


def test_unwired_blocks_open_too_and_only_those_listed(sim, bd):
    model = random_model(0, 0, q=0)
    bd.FAULTPLANT(model, noise=False)
    first, _ = (bd.RESIDUAL(fdi.dedicated_bank(model)) for _ in range(2))
    shown = words(fdi.draw(bd, open_banks=[first], open_plants=True))
    assert (shown.count("from y[0]"), shown.count("Bank of 3"), shown.count("Actuators")) == (
        1,
        1,
        1,
    )
    with pytest.raises(ValueError, match="no block of this diagram"):
        fdi.draw(bd, open_banks=[sim.blockdiagram().GAIN(1)])


@pytest.mark.parametrize("learning", [False, True])
def test_a_monitor_opens_into_its_three_stages(bd, learning):
    def lag(gain):
        return ct.ss(0.5, gain, [[1], [1]], 0, dt=0.1)

    model, clock = fdi.FaultModel(lag(1.0), sensor_noise=0.01), bd.clock(0.1)
    if learning:  # the decision then feeds back to the residuals
        model = fdi.uncertain_model(lag, {"gain": 1.0}, {"gain": 0.1}, sensor_noise=0.01)
    plant = bd.FAULTPLANT_S(clock, model)
    bd.STEP(T=1) >> plant >> bd.MONITOR_S(clock, fdi.design_monitor(model))
    layout = Layout(bd, True)
    stages = [
        x for n, (x, _) in zip(layout.nodes, layout.centres, strict=True) if n.kind == "STAGE"
    ]
    assert len(stages) == 3
    assert stages == sorted(set(stages))
    check_ink(layout, wiring(layout))
    assert len(wiring(layout)) == sum(len(node.inputs) for node in layout.nodes) - 1  # all but f


def test_the_zeros_that_compile_feeds_to_open_ports_are_not_drawn(bd):
    model = random_model(0, 0, m=1)
    plant, observer = bd.FAULTPLANT(model, noise=False), bd.LUENBERGER(model, -2)
    bd.STEP(T=1) >> plant >> observer >> bd.THRESHOLD(1.0)
    before = fdi.draw(bd, open_banks=True, open_plants=True)
    bd.compile()
    assert fdi.draw(bd, open_banks=True, open_plants=True).svg == before.svg


def test_a_bank_of_extended_kalman_filters_opens_like_a_linear_one(bd):
    model, clock, ekf = gas_turbine(), bd.clock(0.1), {"method": "ekf", "dt": 0.1}
    bank = fdi.generalized_bank(model, **ekf) + fdi.dedicated_bank(model, **ekf)
    bd.FAULTPLANT_S(clock, model) >> bd.RESIDUAL_S(clock, bank) >> bd.THRESHOLD(1.0)
    layout = Layout(bd, True)
    u, y = model.input_names, model.output_names
    members = [node.inputs for node in layout.nodes if node.kind == "MEMBER"]
    assert members == [[u[1], *y], [u[0], *y], *([*u, output] for output in y)]
    assert "Bank of 8" in words(fdi.draw(bd))
