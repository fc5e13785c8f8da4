"""Relays, pulse-width modulation and other jumps within a step, against closed forms and bdsim."""

import control as ct
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support import at_ticks, random_model, run

import fdiblocks as fdi


def integral(bd, signal, T, tick=0.1, **options):
    total = signal >> bd.INTEGRATOR()
    bd.connect(total, bd.ZOH(bd.clock(tick)))
    bd.compile()
    return fdi.run_batch(bd, T, 1, 0, [total], **options).y[0, -1, 0]


@pytest.mark.parametrize(
    ("wave", "freq", "offset", "mean"),
    [
        ("sine", 2, 0.2, 2 / np.pi * np.arcsin(0.2)),
        ("sine", 1, 0.999, 2 / np.pi * np.arcsin(0.999)),
        ("triangle", 10, 0.05, 0.05),
        ("triangle", 7, -0.995, -0.995),
    ],
)
def test_a_relay_on_a_wave(bd, wave, freq, offset, mean):
    relay = bd.WAVEFORM(wave, freq=freq, offset=offset) >> bd.SIGN()
    assert_allclose(integral(bd, relay, 1, max_step=0.03), mean, atol=5e-5)


@pytest.mark.parametrize("freq", [3, 10, 47])
def test_pulses_from_a_formula_of_time(bd, freq):
    pulses = bd.TIME() >> bd.FORMULA(lambda t: t * freq % 1 < 0.3)
    assert_allclose(integral(bd, pulses, 1, max_step=0.1), 0.3, rtol=1e-3)


@pytest.mark.parametrize(
    ("law", "T"), [(lambda t: t * 997 % 1 < 0.3, 0.1), (lambda t: (t + 0.1) * 3.1 % 1 < 0.07, 3)]
)
def test_pulses_that_a_step_may_lose_are_reported(bd, law, T):
    with pytest.warns(fdi.FDIWarning, match="Give a max_step"):
        integral(bd, bd.TIME() >> bd.FORMULA(law), T, max_step=0.1)


def test_dry_friction_inside_a_plant_sticks(bd):
    """A spring loses twice the friction of its swing in each half period."""

    def update(t, x, u, params):
        return [x[1], u[0] - x[0] - 0.3 * np.sign(x[1])]

    system = ct.nlsys(update, None, states=2, inputs=1, outputs=2)
    plant = bd.FAULTPLANT(fdi.NonlinearPlant(system, x0=[1, 1], trim=False), x0=[1, 0])
    bd.connect(bd.CONSTANT(0.0), plant.u)
    bd.compile()
    x = fdi.run_batch(bd, 2.2 * np.pi, 1, 0, [plant.x], dt=np.pi, max_step=0.3).y[0, :, 0]
    assert_allclose(x, [1, -0.4, -0.2, -0.2], atol=2e-4)


def test_a_square_wave_whose_phase_brings_an_edge_forward(bd):
    wave = bd.WAVEFORM("square", phase=0.97, duty=0.041, min=0, max=1)
    assert_allclose(integral(bd, wave, 2, tick=1, max_step=1), 0.082, rtol=1e-6)


@pytest.mark.parametrize("where", ["plant", "profile"])
def test_a_jump_in_time_that_nothing_declares(bd, where):
    def pulse(t):
        return float(0.123 < t < 0.777)

    def update(t, x, u, params):
        return u + pulse(t) * (where == "plant")

    system = ct.nlsys(update, None, states=1, inputs=1, outputs=1)
    model = fdi.NonlinearPlant(system, trim=False, vectorized=True)
    plant = bd.FAULTPLANT(model)
    bd.connect(bd.CONSTANT(0.0), plant.u)
    bd.connect(bd.FAULTS(model, {0: pulse} if where == "profile" else {}), plant.f)
    bd.compile()
    assert_allclose(
        fdi.run_batch(bd, 1, 1, 0, [plant.x], dt=0.1, max_step=0.1).y[0, -1], 0.654, atol=3e-5
    )


def test_each_run_has_its_own_duty_on_both_legs_of_a_bridge(bd):
    """The legs switch so close together that the pulse between them fits inside a step."""
    duty = bd.CONSTANT(0.04) >> bd.ANOISE_S(bd.clock(0.1), 0.02)
    carrier, legs = bd.WAVEFORM("triangle", freq=10), bd.SUM("++")
    for i, signs in enumerate(("+-", "++")):
        compare = bd.SUM(signs)
        bd.connect(duty, compare[0])
        bd.connect(carrier, compare[1])
        bd.connect(compare >> bd.SIGN(), legs[i])
    total = legs >> bd.INTEGRATOR()
    bd.compile()
    few, many = (fdi.run_batch(bd, 0.3, runs, 0, [total, duty], max_step=0.1) for runs in (2, 30))
    assert_array_equal(few.y, many.y[:2])
    # bdsim's noise block shows a tick's draw only after that tick.
    assert_allclose(many.y[:, -1, 0], 0.2 * many.y[:, 1:, 1].sum(axis=1), atol=3e-5)


def test_a_relay_oscillator_keeps_its_period_and_energy(bd):
    """x'' = -sign(x) from x = 1/2 passes zero at t = 1, and has a period of 4."""
    x = bd.INTEGRATOR(x0=0.5)
    bd.connect(x >> bd.SIGN() >> bd.GAIN(-1) >> bd.INTEGRATOR(), x)
    bd.compile()
    batch = fdi.run_batch(bd, 21, 1, 0, [x], dt=0.7)
    age = (batch.t + 1) % 2 - 1
    assert_allclose(batch.y[0, :, 0], (-1) ** ((batch.t + 1) // 2) * (1 - age**2) / 2, atol=1e-3)


def test_a_relay_loop_slides_along_its_set_point(bd):
    """x' = 2 sign(1 - x) - x reaches 1 at ln 2, and the relay's mean is then 1/2."""
    error, lag = bd.SUM("+-"), bd.LTI_SISO([2], [1, 1])
    relay = error >> bd.SIGN()
    bd.connect(bd.CONSTANT(1.0), error[0])
    bd.connect(lag, error[1])
    bd.connect(relay, lag)
    work = relay >> bd.INTEGRATOR()
    bd.compile()
    batch = fdi.run_batch(bd, 1.5, 1, 0, [lag, work], dt=0.25, max_step=0.25)
    assert_allclose(batch.y[0, :, 0], np.minimum(2 - 2 * np.exp(-batch.t), 1), atol=2e-4)
    assert_allclose(batch.y[0, -1, 1], (1.5 + np.log(2)) / 2, atol=2e-4)


@pytest.mark.parametrize("threshold", [None, 0.5])
@pytest.mark.parametrize("selector", [-1, 0, -0.5, 0.0, 0.7, False, np.array([0.2])])
def test_a_switch_selects_as_in_bdsim(bd, selector, threshold):
    switch = bd.SWITCH(threshold)
    for port, value in enumerate((1.0, 2.0, selector)):
        bd.connect(bd.CONSTANT(value), switch[port])
    bd.compile()
    assert_array_equal(fdi.run_batch(bd, 1, 1, 0, [switch]).y[0], run(bd, 1, switch)[1])


def random_switch(bd, rng, signal, clock):
    """A switched function of the signal."""
    level, freq = rng.uniform(-0.3, 0.3), rng.uniform(1, 3)

    def compared(source):
        difference = bd.SUM("+-")
        bd.connect(source, difference[0])
        bd.connect(
            bd.WAVEFORM(rng.choice(["triangle", "sine"]), freq=freq, amplitude=2), difference[1]
        )
        return difference

    def switch():
        block = bd.SWITCH(level)
        bd.connect(bd.CONSTANT(1.0), block[0])
        bd.connect(signal >> bd.GAIN(-1.0), block[1])
        bd.connect(compared(signal), block[2])
        return block

    choices = [
        lambda: compared(signal) >> bd.SIGN(),
        lambda: compared(signal >> bd.HOLD_S(clock)) >> bd.SIGN(),
        lambda: compared(signal) >> bd.GAIN(20) >> bd.DEADBAND([-1.0, 2.0]) >> bd.CLIP(-1.0, 1.0),
        lambda: (compared(signal) >> bd.THRESHOLD(1 + level)).alarm,
        lambda: compared(signal) >> bd.FORMULA(lambda e: np.round(e / 2)),
        switch,
    ]
    return choices[rng.integers(len(choices))]()


@pytest.mark.parametrize("seed", range(6))
def test_random_switched_loops_in_subsystems_agree_with_bdsim(sim, seed):
    rng, bd, inner = np.random.default_rng(seed), fdi.blockdiagram(sim), fdi.blockdiagram(sim)
    clock = bd.clock(0.2)
    inside = clock if seed % 2 else inner.clock(0.15)
    measured = inner.INPORT(1) >> inner.ANOISE_S(inside, 0.1)
    inner.connect(random_switch(inner, rng, measured, inside), inner.OUTPORT(1))
    model = fdi.FaultModel(ct.ss(-rng.uniform(1, 3), 1, 1, 0), process_noise=0.01)
    plant, unit = bd.FAULTPLANT(model, noise_clock=clock), bd.SUBSYSTEM(inner)
    bd.connect(bd.FAULTS(model, {0: fdi.Step(rng.uniform(0, 1), 0.5)}), plant.f)
    bd.connect(plant.y >> bd.GAIN(-1.0), unit)
    bd.connect(unit, plant.u)
    bd.compile()
    batch = fdi.run_batch(bd, 1, 2, seed, [plant.y], max_step=0.02)
    fdi.reseed(bd, batch.seeds[1])
    t, y = run(bd, 1, plant.y, rtol=1e-6, atol=1e-8, max_step=0.02)
    assert np.ptp(y) > 0.05
    assert_allclose(at_ticks(batch.t, batch.y[1], 0.2), at_ticks(t, y, 0.2), atol=2e-4)


@pytest.mark.parametrize("seed", range(6))
def test_random_sampled_loops_in_nested_subsystems_agree_with_bdsim(sim, seed):
    rng, bd = np.random.default_rng(seed), fdi.blockdiagram(sim)
    relay, monitor, clock = fdi.blockdiagram(sim), fdi.blockdiagram(sim), bd.clock(0.1)
    own = relay.clock(0.07, offset=0.02)
    signal = relay.INPORT(1) >> relay.ANOISE_S(own, 0.1)
    relay.connect(random_switch(relay, rng, signal, own), relay.OUTPORT(1))
    model = random_model(seed, 0.1, m=1, q=0, feedthrough=False)
    observer = monitor.KALMAN_S([clock, monitor.clock(0.1), 0.1][seed % 3], model)
    ports, unit, out = monitor.INPORT(2), monitor.SUBSYSTEM(relay), monitor.OUTPORT(2)
    monitor.connect(ports[0], observer.u)
    monitor.connect(ports[1], observer.y)
    monitor.connect(observer.xhat >> monitor.GAIN(model.C[0] / 5), unit)
    monitor.connect(unit, out[0])
    monitor.connect(observer.r, out[1])
    plant, outer = bd.FAULTPLANT_S(clock, model), bd.SUBSYSTEM(monitor)
    bd.connect(outer[0] >> bd.ZOH(clock), plant.u, outer[0])
    bd.connect(plant.y, outer[1])
    bd.compile()
    batch = fdi.run_batch(bd, 2, 2, seed, [outer[0], outer[1]])
    fdi.reseed(bd, batch.seeds[1])
    assert_allclose(batch.y[1], sim.run(bd, T=2, watch=[outer[0], outer[1]]).y, atol=1e-9)
    assert np.ptp(batch.y[1], axis=0).all()
