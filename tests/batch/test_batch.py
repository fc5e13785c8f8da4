"""run_batch against bdsim itself."""

from itertools import pairwise

import bdsim
import control as ct
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support import at_ticks, random_model, run, wire_scheme

import fdiblocks as fdi
from fdiblocks.batch import linear_group
from fdiblocks.batch.seeded_normals import seeded_normals
from fdiblocks.model.noise import NormalStream


def random_stage(bd, rng, clock):
    """A chain of blocks from a wire of two channels to another: (first, last)."""
    M, size = 0.5 * rng.normal(size=(2, 2)), rng.uniform(0.2, 1)

    def chain(*blocks):
        for a, b in pairwise(blocks):
            bd.connect(a, b)
        return blocks[0], blocks[-1]

    def scalar(*blocks):
        return chain(bd.INDEX([int(rng.integers(2))]), *blocks, bd.GAIN(M[0]))

    def with_source(block, source):
        bd.connect(source, block[1])
        return block[0], block

    def controller():
        first, pid, last = (
            bd.INDEX([0]),
            bd.PID_S(clock, P=size, I=0.5, D=0.01, I_limit=0.3),
            bd.GAIN(M[1]),
        )
        bd.connect(first, pid[0])
        bd.connect(bd.STEP(0.9), pid[1])
        bd.connect(pid, last)
        return first, last

    def subsystem():
        inner = bd.runtime.blockdiagram()
        gain = inner.GAIN(M)
        inner.connect(inner.INPORT(1), gain)
        inner.connect(gain, inner.OUTPORT(1))
        return chain(bd.SUBSYSTEM(inner))

    kind = str(rng.choice(["stuck", "lag", "noise", "drift", "delay"]))
    stages = [
        lambda: chain(bd.GAIN(M), bd.GAIN(M, premul=True), bd.GAIN(size)),
        lambda: chain(bd.CLIP(-size, size), bd.ABS()),
        lambda: chain(bd.GAIN([size, -1]), bd.DEADBAND([-0.1, 0.2]), bd.POW(2), bd.SQRT()),
        lambda: scalar(bd.GAIN(M[1]), bd.SLICE1([1, 0]), bd.NORM(1)),
        lambda: scalar(bd.INTEGRATOR_S(clock, enable=lambda t, u, x: abs(u[0]) < size)),
        lambda: chain(bd.ZOH(clock, x0=[0.1, 0.2])),
        lambda: chain(bd.HOLD_S(clock)),
        lambda: chain(bd.ANOISE_S(clock, [0.1, 0.2]), bd.MNOISE_S(clock, [0.1, 0.1])),
        lambda: chain(bd.DEMUX(2), bd.LTI_SS_S(clock, M / 2, M, M.T, M)),
        lambda: chain(bd.DEMUX(2), bd.MUX(2), bd.INDEX([1, 0])),
        lambda: chain(bd.INTEGRATOR_S(clock, x0=[0, 0], min=[-0.1, -1], max=[0.2, 1])),
        lambda: chain(bd.INJECT_S(clock, kind, None if kind == "stuck" else 2 * clock.T, at=1.2)),
        lambda: chain(
            bd.INJECT("bias", size, at=0.75),
            bd.FORMULA(lambda a: np.tanh(a)),
        ),
        lambda: scalar(bd.LTI_SISO_S(clock, [1, 0.2], [1, -0.5]), bd.DERIV_S(clock, gain=0.05)),
        lambda: with_source(bd.PROD("**"), bd.WAVEFORM("square", freq=1 / 0.6)),
        lambda: with_source(bd.PROD("*/"), bd.RAMP(0.3, off=1.0, slope=size)),
        lambda: with_source(bd.SUM("-+"), bd.PIECEWISE((0, 0.0), (0.9, 1.0), (2.1, -1.0))),
        controller,
        subsystem,
    ]
    return stages[rng.integers(len(stages))]()


@pytest.mark.parametrize("seed", range(30))
def test_random_discrete_diagrams_agree_with_bdsim(bd, seed):
    """A loop through a plant, an observer and five random stages, on three clocks."""
    rng, model = np.random.default_rng(seed), random_model(seed, 0.1).replace(input_noise=0.01)
    model = model.replace(system=ct.ss(model.A, model.B, model.C, 0, 0.1))
    clocks = [bd.clock(0.1), bd.clock(0.3), bd.clock(0.07, offset=0.02)]
    plant = bd.FAULTPLANT_S(clocks[0], model)
    observer = bd.KALMAN_S(clocks[0], model, time_varying=bool(seed % 2))
    alarms = bd.THRESHOLD_S(clocks[1], 0.3, persistence=2)
    decoder = bd.DECODER(np.eye(3))
    profiles = {"y[0]": fdi.Intermittent(0.3, 1, 0.6), "u[1]": fdi.Ramp(1, 0.5, limit=0.4)}
    bd.connect(bd.FAULTS(model, profiles), plant.f)
    bd.connect(bd.TIME(), plant.d)
    bd.connect(plant.u_meas, observer.u)
    bd.connect(plant.y, observer.y)
    bd.connect(observer.r, alarms)
    bd.connect(alarms.alarm, decoder)
    bd.connect(plant.y, bd.SCOPE(vector=3))
    wire = bd.INDEX("0:2")
    bd.connect(observer.xhat, wire)
    for _ in range(5):
        first, last = random_stage(bd, rng, clocks[rng.integers(3)])
        bd.connect(wire, first)
        wire = last
    # A loop that runs away would magnify rounding without bound, in either engine.
    saturation = bd.CLIP(-5, 5)
    bd.connect(wire, saturation)
    bd.connect(saturation, plant.u)
    bd.compile()
    watch = [plant.y, wire, observer.r, alarms.statistic, decoder.suspects, decoder.status]
    batch = fdi.run_batch(bd, 3.05, 3, seed, watch)
    fdi.reseed(bd, batch.seeds[2])
    out = bd.runtime.run(bd, T=3.05, watch=watch)
    assert_array_equal(batch.t, out.t)
    assert_allclose(batch.y[2], out.y, rtol=1e-9, atol=1e-9)
    assert not np.allclose(batch.y[1], out.y)


def pendulum():
    def update(t, x, u, params):
        return [x[1], u[0] - 4 * np.sin(x[0]) - 0.5 * x[1]]

    system = ct.nlsys(update, lambda t, x, u, p: [x[0]], states=2, inputs=1, outputs=1)
    return fdi.NonlinearPlant(system, process_noise=0.01, sensor_noise=1e-4, vectorized=True)


@pytest.mark.parametrize("clocked", [False, True])
def test_a_continuous_nonlinear_loop_agrees_with_bdsims_solver(bd, clocked):
    model = pendulum()
    clock = bd.clock(0.1) if clocked else None
    plant, observer = (
        bd.FAULTPLANT(model, noise_clock=clock, noise=clocked),
        bd.LUENBERGER(model.linearize(), -6),
    )
    pid, actuator = bd.PID(P=3, I=2, D=0.5, D_pole=10), bd.LTI_SISO([8], [1, 8])
    drive = bd.HOLD_S(clock) if clocked else bd.INJECT("lag", 0.1, at=3, resolution=0.05)
    profiles = {0: fdi.Pulse(1.23, 1, 0.04), 1: fdi.Sine(2, 0.1, frequency=2)}
    bd.connect(bd.FAULTS(model, profiles), plant.f)
    bd.connect(plant.y, pid[0], observer.y)
    bd.connect(bd.STEP(0.55), pid[1])
    bd.connect(pid, drive)
    bd.connect(drive, actuator)
    bd.connect(actuator, plant.u, observer.u)
    bd.compile()
    batch = fdi.run_batch(bd, 4, 2, 0, [plant.y, observer.r], dt=0.1)
    fdi.reseed(bd, batch.seeds[1])
    t, y, r = run(bd, 4, plant.y, observer.r, dt=0.1, rtol=1e-9, atol=1e-11)
    assert np.abs(y).max() > 0.5
    assert_allclose(batch.y[1, 1:], at_ticks(t, np.hstack([y, r]), 0.1), atol=1e-5)


def test_an_integrator_stops_at_its_limit(bd):
    integrator = bd.INTEGRATOR(min=-1, max=0.5003)
    bd.connect(bd.STEP(1, off=1, on=-1), integrator)
    bd.compile()
    batch = fdi.run_batch(bd, 2, 1, 0, [integrator])
    exact = np.minimum(batch.t, 0.5003) - np.maximum(batch.t - 1, 0)
    assert_allclose(batch.y[0, :, 0], exact, atol=1e-9)


def servo(bd, law, noise=0.0):
    """x' = law(8 - x) from t = 1, and at rest before."""
    x, error, drive = bd.INTEGRATOR(), bd.SUM("+-"), bd.FORMULA(law)
    bd.connect(bd.STEP(1, on=8.0) >> bd.MNOISE_S(bd.clock(0.5), noise), error[0])
    bd.connect(x, error[1])
    bd.connect(error, drive)
    bd.connect(drive, x)
    bd.compile()
    return x


@pytest.mark.parametrize(
    ("law", "exact"),
    [
        (lambda e: e**3, lambda t: 8 - 8 / np.sqrt(1 + 128 * t)),
        (lambda e: np.sign(e) / 2, lambda t: t / 2),
    ],
    ids=["fast only later", "infinitely steep at the start"],
)
def test_the_step_suits_a_loop_whose_start_misleads(bd, law, exact):
    batch = fdi.run_batch(bd, 10, 1, 0, [servo(bd, law)])
    assert_allclose(batch.y[0, :, 0], exact(np.maximum(batch.t - 1, 0)), atol=2e-3)


def test_one_runs_half_steps_leave_the_others_alone(bd):
    x = servo(bd, lambda e: e**3, noise=0.3)
    few, many = (fdi.run_batch(bd, 6, runs, 0, [x]).y for runs in (2, 40))
    assert_array_equal(few, many[:2])


def test_bdsims_noise_is_drawn_exactly():
    seeds = [0, 5, 2**32 - 1, 2**32, 2**63 - 1]
    for tick in (0, 70_000):
        expected = [np.random.default_rng([seed, tick]).standard_normal(3) for seed in seeds]
        assert_array_equal(seeded_normals(seeds, tick, 3), expected)


@pytest.mark.filterwarnings("ignore:The block")
@pytest.mark.parametrize("fallback", [False, True])
def test_a_diagram_without_states_has_bdsims_two_samples(bd, fallback):
    double = bd.TIME() >> (bd.FUNCTION(lambda t: 2 * t) if fallback else bd.GAIN(2))
    bd.compile()
    assert fdi.run_batch(bd, 3, 1, 0, [double]).y.ravel().tolist() == [0, 6]


@pytest.mark.filterwarnings("ignore:The block")
@pytest.mark.parametrize("name", ["t", "x", "y", ".ywatch", "a.b"])
def test_watching_sinks_and_the_names_of_clocks_do_not_matter(bd, name):
    law, clock = bd.FUNCTION(lambda u: 2.0 * u), bd.clock(0.1, name=name)
    bd.connect(bd.TIME(), law, bd.SCOPE(watch=True))
    bd.connect(law, bd.ZOH(clock), bd.INTEGRATOR())
    bd.connect(bd.CONSTANT([1.0, 2.0]), bd.ZOH(bd.clock(0.2, name="ab"), x0=[0, 0]))
    bd.compile()
    batch = fdi.run_batch(bd, 0.4, 1, 0, [law])
    assert_allclose(batch.y[0, :, 0], [0, 0.2, 0.4, 0.6, 0.8])
    assert clock.name == name


@pytest.mark.parametrize(
    ("wire", "message"),
    [
        (lambda bd: bd.CONSTANT([1.0, 2.0]) >> bd.ZOH(bd.clock(1)), r"x0=np.zeros\(2\)"),
        (lambda bd: bd.CONSTANT(np.int64(1)) >> bd.MUX(1), "skips NumPy integers"),
    ],
)
def test_channels_that_bdsim_would_drop_are_refused(bd, wire, message):
    last = wire(bd)
    bd.compile()
    with pytest.raises(ValueError, match=message):
        fdi.run_batch(bd, 2, 1, 0, [last])


def test_a_passing_nan_behind_a_threshold_marks_the_run(bd):
    root = bd.STEP(2, off=1.0, on=-1.0) * bd.STEP(3, off=1.0, on=-1.0) >> bd.POW(0.5)
    alarms = root >> bd.THRESHOLD_S(bd.clock(1), 5)
    bd.compile()
    with pytest.warns(fdi.FDIWarning, match="1 of 1 runs diverged"):
        fdi.run_batch(bd, 5, 1, 0, [alarms])


@pytest.mark.filterwarnings("ignore:The block", "ignore:1 of 1 runs")
@pytest.mark.parametrize("fallback", [False, True])
@pytest.mark.parametrize(("pole", "x0", "diverged"), [(10.0, 1.0, True), (0.9, 1e20, False)])
def test_divergence_is_judged_from_the_start(bd, fallback, pole, x0, diverged):
    x = bd.ZOH(bd.clock(1), x0=x0)
    bd.connect(x >> (bd.FUNCTION(lambda x: pole * x) if fallback else bd.GAIN(pole)), x)
    bd.compile()
    assert fdi.run_batch(bd, 20, 1, 0, [x]).diverged.item() == diverged


@pytest.mark.parametrize("seed", range(4))
def test_linear_blocks_stepped_as_one_matrix_agree_with_their_own_steps(bd, seed, monkeypatch):
    """Far from zero, with faults that differ by run and a controller between plant and filter."""
    model = random_model(seed, 0.1, modes="stable", spread=1e6, feedthrough=False)
    model = model.replace(u0=[3e3, -2], y0=[1e6, 0, 5], input_noise=0.01)
    clock = bd.clock(0.1, offset=0.03)
    plant, observer = bd.FAULTPLANT_S(clock, model), bd.KALMAN_S(clock, model)
    law = bd.FORMULA(lambda r: model.u0 + np.tanh(r[..., :2]))
    bd.connect(bd.FAULTS(model, {2: fdi.Step(1, 2)}), plant.f)
    bd.connect(bd.TIME() >> bd.ANOISE_S(bd.clock(0.25), 0.1 * (seed % 2)), plant.d)
    bd.connect(plant.u_meas, observer.u)
    bd.connect(plant.y, observer.y)
    bd.connect(observer.r, law)
    bd.connect(law, plant.u)
    bd.compile()
    watch = [plant.x, plant.y, observer.r, observer.xhat]
    together = fdi.run_batch(bd, 14, 3, 0, watch).y
    monkeypatch.setattr(linear_group, "_MOST_STATES", 0)
    apart = fdi.run_batch(bd, 14, 3, 0, watch).y
    assert 0 < (np.abs(together - apart) / apart.std(axis=(0, 1))).max() < 1e-6


def test_a_seed_gives_the_noise_that_it_always_gave():
    found = NormalStream([7, 2**63 - 1, *range(70)]).at(130, 2)
    assert_array_equal(
        found[:2],
        [[-0.16116630259052053, 1.8313884541714873], [0.37267916326115375, -0.6360830096840258]],
    )
    assert_array_equal(found[-1], NormalStream(69).at(130, 2))


@pytest.fixture
def scheme(bd):
    model = random_model(0, 0.1, q=0)
    return wire_scheme(bd, model, fdi.dedicated_bank(model, method="kalman"), 1.0)


def test_a_run_depends_on_neither_the_number_of_runs_nor_the_chunks(scheme):
    seed_before = scheme["plant"].seed
    few, some, many = (fdi.run_batch(scheme, 1, runs, 5, ["bank"]).y for runs in (1, 1030, 2100))
    assert many.shape == (2100, 11, 3)
    assert_array_equal(few, many[:1])
    assert_array_equal(some, many[:1030])
    assert len(np.unique(many[:, -1, 0])) == 2100
    assert not np.isin(fdi.run_batch(scheme, 1, 9, 6, ["bank"]).y[:, -1], many).any()
    assert scheme["plant"].seed == seed_before


@pytest.mark.parametrize("kind", ["function", "subclass", "formula"])
def test_any_other_block_falls_back_to_bdsim_and_is_named(sim, kind):
    class Doubler(bdsim.blocks.functions.Gain):
        def output(self, t, inputs, x):
            return [2 * inputs[0]]

    makers = {
        "function": lambda bd: bd.FUNCTION(lambda y: 2 * y, name="odd"),
        "subclass": lambda bd: Doubler(bd=bd, name="odd"),
        "formula": lambda bd: bd.FORMULA(lambda y: [2 * y[0], 2 * y[1], 2 * y[2]], name="odd"),
    }

    def traces(make):
        bd, model = fdi.blockdiagram(sim), random_model(0, 0.1, q=0)
        plant, last = bd.FAULTPLANT_S(bd.clock(0.1), model, seed=7), make(bd)
        bd.connect(bd.CONSTANT([1.0, 2.0]), plant.u)
        bd.connect(bd.FAULTS(model), plant.f)
        bd.connect(plant.y, last)
        bd.compile()
        batch = fdi.run_batch(bd, 1, 3, 0, [last])
        assert plant.seed == 7
        return batch.y

    with pytest.warns(fdi.FDIWarning, match="block odd .* goes through bdsim"):
        slow = traces(makers[kind])
    assert_allclose(slow, traces(lambda bd: bd.GAIN(2)), atol=1e-12)


@pytest.mark.parametrize("fallback", [False, True])
@pytest.mark.filterwarnings("ignore:The block")
def test_diverging_runs_are_kept_and_marked(bd, fallback):
    system = ct.nlsys(lambda t, x, u, p: x**3, None, states=1, inputs=1, outputs=1, dt=1)
    model = fdi.NonlinearPlant(system, process_noise=0.08, vectorized=True)
    plant = bd.FAULTPLANT_S(bd.clock(1), model)
    bd.connect(bd.CONSTANT(0.0) >> (bd.FUNCTION(lambda u: u) if fallback else bd.GAIN(1)), plant.u)
    bd.connect(bd.FAULTS(model), plant.f)
    bd.compile()
    with pytest.warns(fdi.FDIWarning, match=r"\d+ of 20 runs diverged"):
        batch = fdi.run_batch(bd, 200, 20, 0, [plant.x])
    assert 0 < batch.diverged.sum() < 20
    assert_array_equal(batch.diverged, ~(np.abs(batch.y) < 1e15).all(axis=(1, 2)))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((1e6, 10**6, 0, ["bank"]), r"need [\d,.]+ GB .* fdi.Campaign"),
        ((1, 0, 0, ["bank"]), "runs must be"),
        ((-1, 1, 0, ["bank"]), "T must be"),
        ((1, 1, 0, []), "watch is empty"),
        ((1, 1, 0, ["bnak"]), "Unknown block 'bnak'"),
        ((1, 1, 0, ["bank[3]"]), "Cannot watch"),
    ],
)
def test_bad_requests(scheme, arguments, message):
    with pytest.raises(ValueError, match=message):
        fdi.run_batch(scheme, *arguments)


def test_the_diagram_must_be_compiled(bd):
    with pytest.raises(ValueError, match=r"bd.compile\(\)"):
        fdi.run_batch(bd, 1, 1, 0, [bd.CONSTANT(1)])
