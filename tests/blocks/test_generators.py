"""Generator and plant blocks against python-control and FilterPy."""

import control as ct
import numpy as np
import pytest
from filterpy.kalman import KalmanFilter
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import solve_ivp
from support import play, random_model, respond, run

import fdiblocks as fdi

TIGHT = {"rtol": 1e-9, "atol": 1e-11}


def watch_plant(bd, plant, *generators):
    for generator in generators:
        bd.connect(plant.u_meas, generator.u)
        bd.connect(plant.y, generator.y)


@pytest.mark.parametrize("seed", range(6))
def test_sampled_blocks_agree_with_forced_response(bd, seed):
    model, rng = random_model(seed, 0.1, spread=1e6), np.random.default_rng(seed)
    u, d, f = (rng.normal(size=(30, width)) for width in (2, 1, 5))
    clock, bank = bd.clock(0.1), fdi.dedicated_bank(model, method="kalman")
    plant = bd.FAULTPLANT_S(clock, model, noise=False)
    for record, port in ((u, plant.u), (f, plant.f), (d, plant.d)):
        bd.connect(play(bd, record, 0.1), port)
    blocks = {
        bd.LUENBERGER_S(clock, model, 0.2): fdi.luenberger(model, 0.2),
        bd.UIO_S(clock, model, 0.2, ["u[0]"]): fdi.uio(model, 0.2, ["u[0]"]),
        bd.KALMAN_S(clock, model): fdi.kalman(model),
        bd.PARITY_S(clock, model): fdi.parity(model),
        bd.RESIDUAL_S(clock, bank): bank.combined,
    }
    watch_plant(bd, plant, *blocks)
    _, y, *residuals = run(bd, 3, plant.y, *(block.r for block in blocks))
    assert_allclose(y[1:], respond(model, u, d, f), atol=1e-9)
    for r, generator in zip(residuals, blocks.values(), strict=True):
        peer = ct.forced_response(generator.system, U=np.hstack([u, y[1:]]).T, squeeze=False)
        assert_allclose(r[1:], peer.outputs.T, atol=1e-9 * np.abs(r).max())


@pytest.mark.parametrize("seed", range(3))
def test_continuous_blocks_agree_with_forced_response(bd, seed):
    model = random_model(seed, 0, n=4)
    plant = bd.FAULTPLANT(model, noise=False)
    bd.connect(bd.CONSTANT([1.0, -0.5]), plant.u)
    bd.connect(bd.CONSTANT(0.7), plant.d)
    bd.connect(bd.FAULTS(model, {"y[1]": fdi.Step(0, 0.3)}), plant.f)
    blocks = [bd.LUENBERGER(model, -2), bd.UIO(model, -2), bd.KALMAN(model), bd.PARITY(model)]
    watch_plant(bd, plant, *blocks)
    t, *residuals = run(bd, 2, *(block.r for block in blocks), dt=0.1, **TIGHT)
    B, D = np.hstack([model.B, model.E, np.zeros((4, 3))]), np.zeros((5, 6))
    D[:2, :2], D[2:, :2], D[2:, 3:] = np.eye(2), model.D, np.eye(3)
    measured = ct.ss(model.A, B, np.vstack([np.zeros((2, 4)), model.C]), D)
    inputs = np.tile([[1], [-0.5], [0.7], [0], [0.3], [0]], len(t))
    for r, block in zip(residuals, blocks, strict=True):
        peer = ct.forced_response(block.generator.system * measured, t, inputs, squeeze=False)
        assert_allclose(r, peer.outputs.T, atol=1e-6 * np.abs(r).max())


def test_the_time_varying_block_agrees_with_filterpy(bd):
    model, rng = random_model(1, 1.0, feedthrough=False), np.random.default_rng(0)
    u, y, x0 = rng.normal(size=(12, 2)), rng.normal(size=(12, 3)), rng.normal(size=5)
    block = bd.KALMAN_S(bd.clock(1), model, time_varying=True, P0=3, x0=x0)
    bd.connect(play(bd, u, 1), block.u)
    bd.connect(play(bd, y, 1), block.y)
    _, r, xhat, S = run(bd, 12, block.r, block.xhat, block.S)
    peer = KalmanFilter(dim_x=5, dim_z=3, dim_u=2)
    peer.F, peer.B, peer.H, peer.Q, peer.R = model.A, model.B, model.C, model.Q, model.R
    peer.x, peer.P = x0.copy(), 3 * np.eye(5)
    for k in range(12):
        peer.update(y[k])
        for ours, theirs in ((r, peer.y), (xhat, peer.x), (S, peer.S)):
            assert_allclose(ours[k + 1], np.ravel(theirs), atol=1e-10)
        peer.predict(u[k])


def test_the_continuous_time_varying_gain_follows_the_closed_form(bd):
    """For an integrator with Q = R = 1 and P0 = 0, P = tanh t, so a unit step leaves 1 / cosh t."""
    model = fdi.FaultModel(ct.ss(0, 1, 1, 0), process_noise=1, sensor_noise=1)
    block = bd.KALMAN(model, time_varying=True, P0=0)
    bd.connect(bd.CONSTANT(0.0), block.u)
    bd.connect(bd.CONSTANT(1.0), block.y)
    t, r = run(bd, 3, block.r, **TIGHT)
    assert_allclose(r[:, 0], 1 / np.cosh(t), atol=1e-7)


def test_estimates_converge_to_the_raw_state_under_a_disturbance(bd):
    model = random_model(0, 0.1).replace(u0=[1, 2], y0=[10, 20, 30], x0=np.arange(5))
    clock = bd.clock(0.1)
    plant = bd.FAULTPLANT_S(clock, model, x0=np.ones(5), noise=False)
    bd.connect(bd.CONSTANT([2.0, 1.0]), plant.u)
    bd.connect(bd.WAVEFORM("sine", freq=0.7), plant.d)
    bd.connect(bd.FAULTS(model), plant.f)
    blocks = [bd.UIO_S(clock, model, 0.2), bd.KALMAN_S(clock, model, "d[0]")]
    watch_plant(bd, plant, *blocks)
    _, x, *estimates = run(bd, 20, plant.x, *(block.xhat for block in blocks))
    for xhat in estimates:
        assert_allclose(xhat[-1], x[-1], atol=1e-8)


def test_each_kind_of_fault_enters_where_it_should(bd):
    faults = [
        fdi.ActuatorFault(0, name="stuck"),
        fdi.InputSensorFault(0, name="misread"),
        fdi.SensorFault(0),
        fdi.ComponentFault("leak", [3]),
        fdi.ParameterFault("wear", [[-1]]),
    ]
    model = fdi.FaultModel(ct.ss(-1, 2, 1, 0.5), faults)
    plant = bd.FAULTPLANT_S(bd.clock(0.5), model)
    bd.connect(bd.CONSTANT(1.0), plant.u)
    bd.connect(bd.CONSTANT([0.1, 0.2, 0.3, 0.4, 0.5]), plant.f)
    t, u_meas, y = run(bd, 3, plant.u_meas, plant.y)
    x = (2 * 1.1 + 3 * 0.4) / 1.5 * (1 - np.exp(-1.5 * (t[1:] - 0.5)))
    assert_allclose(y[1:, 0], x + 0.5 * 1.1 + 0.3)
    assert_allclose(u_meas, 1.2)


@pytest.mark.parametrize("sampled", [False, True])
def test_a_nonlinear_plant_runs_as_it_is(bd, sampled):
    def tank(t, x, u, params):
        return [u[0] - (1 + u[1]) * np.sqrt(x[0])]

    system = ct.nlsys(tank, None, states=1, inputs=["inflow", "leak"], outputs=["level"])
    model = fdi.NonlinearPlant(system, ["leak"], u0=1, x0=0.5)
    plant = bd.FAULTPLANT_S(bd.clock(0.5), model) if sampled else bd.FAULTPLANT(model)
    bd.connect(bd.CONSTANT(3.0), plant.u)
    bd.connect(bd.FAULTS(model, {"leak": 0.2}), plant.f)
    _, y = run(bd, 4.5 if sampled else 4, plant.y, **TIGHT)
    peer = solve_ivp(tank, (0, 4), [1.0], args=([3, 0.2], None), **TIGHT)
    assert y[-1, 0] == pytest.approx(peer.y[0, -1], rel=1e-4)


def test_a_plant_without_inputs_has_no_u_port(bd):
    system = ct.ss(np.diag([0.5, 0.9]), np.zeros((2, 0)), np.eye(2), np.zeros((2, 0)), 1)
    model, clock = fdi.FaultModel(system), bd.clock(1)
    plant, observer = bd.FAULTPLANT_S(clock, model, x0=[1, 1]), bd.LUENBERGER_S(clock, model, 0)
    bd.connect(bd.FAULTS(model), plant.f)
    bd.connect(plant.y, observer.y)
    _, r = run(bd, 3, observer.r)
    assert_allclose(r[1:], [[1, 1], [0, 0], [0, 0]], atol=1e-12)


@pytest.mark.parametrize("sampled", [False, True])
def test_noise_has_the_models_intensity(bd, sampled):
    model = fdi.FaultModel(ct.ss(-2, 1, 1, 0), process_noise=4, sensor_noise=0.1, input_noise=0.3)
    clock = bd.clock(0.1)
    plant = (
        bd.FAULTPLANT_S(clock, model, seed=1) if sampled else bd.FAULTPLANT(model, None, clock, 1)
    )
    bd.connect(bd.CONSTANT(0.0), plant.u)
    bd.connect(bd.FAULTS(model), plant.f)
    _, x, y, u = run(bd, 150, plant.x, plant.y, plant.u_meas)
    assert x.var() == pytest.approx(4 / (2 * 2), rel=0.25)
    assert [(y - x).var(), u.var()] == pytest.approx([1, 3], rel=0.12)


def test_a_second_run_repeats_the_first_even_without_a_seed(bd):
    model, clock = random_model(0, 0.1, q=0), bd.clock(0.1)
    plants = [bd.FAULTPLANT_S(clock, model) for _ in range(2)]
    for plant in plants:
        bd.connect(bd.CONSTANT([0.0, 0.0]), plant.u)
        bd.connect(bd.FAULTS(model), plant.f)
    first, second = (run(bd, 2, plants[0].y, plants[1].y) for _ in range(2))
    assert_array_equal(first[1], second[1])
    assert not np.allclose(first[1], first[2])


def test_set_param_redesigns_a_block(bd):
    model = fdi.FaultModel(ct.ss(1, 1, 1, 0, 1))
    observer = bd.LUENBERGER_S(bd.clock(1), model, 0.5, name="observer")
    bd.connect(bd.CONSTANT(0.0), observer.u)
    bd.connect(bd.CONSTANT(1.0), observer.y)
    for pole in (0.2, 0.7):
        _, r = run(bd, 4, observer.r, setparam={"observer:poles": pole})
        assert_allclose(r[1:, 0], pole ** np.arange(4))
    with pytest.raises(fdi.DesignError, match="unstable"):
        observer.set_param("poles", 2)
    assert observer.parameters()["poles"] == 0.7


@pytest.mark.parametrize(("name", "value"), [("outputs", [0, 1]), ("decouple", ["u[0]"])])
def test_a_new_width_after_compiling_is_refused_whole(bd, name, value):
    observer = bd.KALMAN_S(bd.clock(1), random_model(0, 1, q=0))
    bd.connect(bd.CONSTANT([0.0, 1.0]), observer.u)
    bd.connect(bd.CONSTANT([1.0, 2.0, 3.0]), observer.y)
    before, generator = run(bd, 3, observer.r)[1], observer.generator
    with pytest.raises(ValueError, match="before compiling"):
        observer.set_param(name, value)
    assert observer.generator is generator
    assert_array_equal(run(bd, 3, observer.r)[1], before)


@pytest.mark.parametrize("sampled", [False, True])
def test_an_observer_with_a_given_gain_and_weights(bd, sampled):
    """A constant y = 1 leaves the output error 1 - L / (1 - a + L), or 1 - L / (L - a)."""
    model = fdi.FaultModel(ct.ss(0.5, 1, 1, 0, 1) if sampled else ct.ss(-0.5, 1, 1, 0))
    options = {"L": [[0.3]], "W": [[2.0]]}
    observer = bd.LUENBERGER_S(1, model, **options) if sampled else bd.LUENBERGER(model, **options)
    bd.connect(bd.CONSTANT(0.0), observer.u)
    bd.connect(bd.CONSTANT(1.0), observer.y)
    assert run(bd, 15, observer.r)[1][-1, 0] == pytest.approx(2 * (1 - 0.3 / 0.8), rel=1e-4)


def test_s_plane_poles_in_a_sampled_block_are_pointed_out(bd):
    with pytest.warns(fdi.FDIWarning, match="pole"):
        bd.LUENBERGER_S(0.1, fdi.FaultModel(ct.ss(-1, 1, 1, 0)), poles=-0.5)
