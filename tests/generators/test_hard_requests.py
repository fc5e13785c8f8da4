"""Unseen integrators, stiff modes, exact sensors, and a gain or weights of one's own."""

import control as ct
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import solve_discrete_are
from support import at_ticks, play, random_model, respond, run

import fdiblocks as fdi


def car(**options):
    """Nothing reads the yaw angle, nor the position that follows from it."""
    A = [[-4, -1, 0, 0], [10, -5, 0, 0], [0, 1, 0, 0], [20, 0, 20, 0]]
    names = {"outputs": ["gyro", "slip"], "states": ["slip", "rate", "yaw", "offset"]}
    system = ct.ss(A, [[2], [20], [0], [0]], np.eye(4)[[1, 0]], 0, inputs="steer", **names)
    return fdi.FaultModel(system, process_noise=1e-4, sensor_noise=1e-6, **options)


def test_unseen_integrators_leave_the_innovation_as_it_is():
    model = car().sample(0.02)
    C = model.C[:, :2]
    P = solve_discrete_are(model.A[:2, :2].T, C.T, model.Q[:2, :2], model.R)
    found = fdi.kalman(model)
    assert_allclose(found.S, C @ P @ C.T + model.R, rtol=1e-6)
    assert found.unobserved == ["yaw", "offset"]


DESIGNS = {
    "kalman": fdi.kalman,
    "time-varying": lambda model: fdi.kalman(model, time_varying=True, P0=np.eye(4)),
    "blind kalman": lambda model: fdi.kalman(model, "steer"),
    "luenberger": lambda model: fdi.luenberger(model, 0.5),
    "own gain": lambda model: fdi.luenberger(model, L=0.5 * model.C.T),
    "weighted": lambda model: fdi.luenberger(model, 0.5).weighted([1, 2]),
    "uio": lambda model: fdi.uio(model, [0.5, 0.6], "steer"),
    "generalized": lambda model: fdi.generalized_bank(model)[0],
}


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("turned", [False, True])
def test_every_observer_of_the_car_is_quiet_and_sees_a_sensor_fault(design, turned):
    model = car().sample(0.02)
    if turned:
        T = np.linalg.qr(np.random.default_rng(0).normal(size=(4, 4)))[0]
        system = ct.ss(T @ model.A @ T.T, T @ model.B, model.C @ T.T, 0, 0.02, inputs="steer")
        model = fdi.FaultModel(system, process_noise=1e-6, sensor_noise=1e-5)
    generator, x0 = DESIGNS[design](model), [0.1, -0.2, 3, 4]
    u = np.random.default_rng(0).normal(size=(50, 1))
    y = respond(model, u, x0=x0)
    assert len(generator.unobserved) == 2
    assert_allclose(generator.residuals(u, y, x0=x0), 0, atol=1e-9)
    assert np.abs(generator.residuals(u, y + 1, x0=x0)).max() > 0.01


@pytest.mark.parametrize("options", [{}, {"time_varying": True}])
def test_a_blocks_estimate_integrates_the_unseen_states(bd, options):
    model, x0 = car(u0=1, x0=[1, 2, 3, 4]).sample(0.1), np.array([1.1, 2, 5, 4])
    u = np.random.default_rng(0).normal(size=(10, 1))
    x = ct.forced_response(model.system, U=u.T, X0=x0 - model.x0).states.T
    block = bd.KALMAN_S(bd.clock(0.1), model, x0=x0, **options)
    bd.connect(play(bd, u + 1, 0.1), block.u)
    bd.connect(play(bd, x @ model.C.T, 0.1), block.y)
    assert_allclose(at_ticks(*run(bd, 1, block.xhat), 0.1), x + model.x0, atol=1e-9)


def test_poles_for_unseen_states_get_a_warning():
    with pytest.warns(fdi.FDIWarning, match="No sensor used sees 'yaw' and 'offset'"):
        observer = fdi.luenberger(car(), [-10, -20, -30, -40])
    assert_allclose(np.sort(observer.poles), [-20, -10])
    assert observer.L.shape == (4, 2)


def test_the_monitor_of_the_car_names_the_gyro():
    model, rng = car().sample(0.02), np.random.default_rng(0)
    u = rng.normal(size=(200, 1))
    y = respond(model, u) + rng.normal(0, 0.007, (200, 2))
    y[100:, 0] += 0.3
    assert fdi.design_monitor(model).run(u, y).events[-1].suspects == ("gyro",)


@pytest.mark.parametrize(
    "design", [fdi.kalman, lambda m: fdi.luenberger(m, -1), lambda m: fdi.uio(m, -1)]
)
def test_an_unseen_mode_that_grows_is_refused_by_name(design):
    system = ct.ss(np.diag([-1, 0, 2]), np.ones((3, 1)), [[1, 0, 0]], 0, states=["a", "b", "tilt"])
    with pytest.raises(fdi.DesignError, match=r"mode at 2 is undetectable.*involves 'tilt'\."):
        design(fdi.FaultModel(system, sensor_noise=1))


@pytest.mark.parametrize("design", [fdi.kalman, lambda m, names: fdi.uio(m, -1, names)])
def test_a_mode_that_decoupling_hides_is_refused_by_name(design):
    A, C = np.diag([-1, 2, -3]), np.eye(3)[[0, 2]]
    A[0, 1] = 1
    system = ct.ss(A, np.eye(3, 1), C, 0, states=["a", "tilt", "c"])
    with pytest.raises(fdi.DesignError, match=r"mode at 2 is undetectable.*involves 'tilt'\."):
        design(fdi.FaultModel(system, process_noise=1, sensor_noise=1), "u[0]")


def test_an_undriven_integrator_is_named():
    system = ct.ss([[-1, 1], [0, 0]], [[1], [0]], [[1, 0]], 0, states=["speed", "bias"])
    with pytest.raises(fdi.DesignError, match=r"Add process_noise on 'bias'\."):
        fdi.kalman(fdi.FaultModel(system, process_noise=[1, 0], sensor_noise=1))


def motor(inductance=2.75e-6):
    """The position servo of the University of Michigan's control tutorials."""
    J, b, K, R = 3.2284e-6, 3.5077e-6, 0.0274, 4
    A = [[0, 1, 0], [0, -b / J, K / J], [0, -K / inductance, -R / inductance]]
    system = ct.ss(A, [[0], [0], [1 / inductance]], [[1, 0, 0]], 0)
    return fdi.FaultModel(system, process_noise=1e-3, sensor_noise=1e-8)


@pytest.mark.parametrize("design", [fdi.luenberger, fdi.uio])
@pytest.mark.parametrize("poles", [[-100, -200, -300], [-100, -200]])
def test_a_stiff_motor_keeps_its_electrical_pole(design, poles):
    with pytest.warns(fdi.FDIWarning, match=r"keeps the fast mode at -1.45\d*e\+06"):
        observer = design(motor(), poles)
    assert_allclose(np.sort(observer.poles), [-1.4545e6, -200, -100], rtol=1e-4)


@pytest.mark.filterwarnings("ignore:.*keeps the:fdiblocks.FDIWarning")
@pytest.mark.parametrize("inductance", [2.75e-9, 2.75e-6, 2.75e-4])
@pytest.mark.parametrize("dt", [0, 1e-5, 1e-3])
def test_every_design_of_a_stiff_motor(inductance, dt):
    model = motor(inductance).sample(dt) if dt else motor(inductance)
    pole = np.exp(-200 * dt) if dt else -200
    for generator in (
        fdi.luenberger(model, pole),
        fdi.kalman(model),
        fdi.parity(model),
        fdi.nullspace(model),
        *fdi.dedicated_bank(model),
    ):
        point = np.exp(50j * dt) if dt else 50j
        on_u, on_y = generator.system(point, squeeze=False)[0]
        assert on_u == pytest.approx(-on_y * model.system(point), rel=1e-6)


def test_an_observer_leaves_a_long_delay_alone():
    lags = ct.ss(np.diag([0.95, 0.9]), np.eye(2), [[1, 1], [1, -1]], 0, 1)
    model = fdi.FaultModel(lags, delay={"u[0]": 40, "y[1]": 25})
    with pytest.warns(fdi.FDIWarning, match="keeps the 65 fastest modes"):
        observer = fdi.luenberger(model, [0.8, 0.7])
    r = observer.residuals(np.zeros((90, 2)), respond(model, np.zeros((90, 2)), x0=np.eye(67)[0]))
    assert_allclose(r[89], 0.8 * r[88], rtol=0.01)


def test_an_exact_sensor_gives_the_filter_of_bryson_and_johansen():
    """x2 = y2 is known, so x1 is seen through y1 and through dy2/dt = x1 - 2 x2 + w2."""
    system = ct.ss([[-1, 0], [1, -2]], [[1], [0]], np.eye(2), 0)
    found = fdi.kalman(fdi.FaultModel(system, process_noise=[3, 0.5], sensor_noise=[0.25, 0]))
    slow = np.sqrt(1 + 3 * (1 / 0.25 + 1 / 0.5))
    assert found.poles.real.max() == pytest.approx(-slow, rel=1e-4)
    assert_allclose(found.P, np.diag([3 / (1 + slow), 0]), atol=1e-3)


@pytest.mark.parametrize("seed", range(6))
def test_exact_sensors_in_every_kalman_design(seed):
    model = random_model(seed, 0, spread=1e4).replace(sensor_noise=[0.01, 0, 0])
    designs = [
        fdi.kalman(model),
        fdi.kalman(model, "d[0]"),
        *fdi.generalized_bank(model, method="kalman"),
    ]
    assert max(generator.poles.real.max() for generator in designs) < 0


def test_an_exact_position_behind_two_integrators():
    system = ct.ss([[0, 1], [0, 0]], [[0], [1]], [[1, 0]], 0)
    with pytest.warns(fdi.FDIWarning, match="takes every sensor for exact"):
        found = fdi.kalman(fdi.FaultModel(system, process_noise=[0, 1], sensor_noise=0))
    assert found.poles.real.max() < -100


def test_a_gain_of_ones_own():
    model = fdi.FaultModel(ct.ss([[0.9, 0.1], [0, 0.8]], [[0], [1]], np.eye(2), 0, 0.1))
    assert_allclose(np.sort(fdi.luenberger(model, L=0.5 * np.eye(2)).poles), [0.3, 0.4])
    L = ct.place(model.A.T, model.C[:1].T, [0.1, 0.2]).T
    assert_allclose(np.sort(fdi.luenberger(model, L=L.ravel(), outputs=0).poles), [0.1, 0.2])


def test_weights_give_the_lectures_steady_residual():
    model, W = random_model(0, 0.1, q=0), np.array([[1, -2, 0], [0, 0.5, 3]])
    observer = fdi.luenberger(model, 0.3, W=W)
    Bf, Df = model.directions("y[1]")
    error = np.linalg.solve(np.eye(5) - model.A + observer.L @ model.C, Bf - observer.L @ Df)
    u, y = np.zeros((80, 2)), np.tile([0, 1, 0], (80, 1))
    for generator in observer, fdi.luenberger(model, 0.3).weighted(W):
        assert_allclose(generator.residuals(u, y)[-1], (W @ (model.C @ error + Df))[:, 0])
        assert generator.system.output_labels == ["r[0]", "r[1]"]


@pytest.mark.parametrize(
    "design",
    [
        fdi.luenberger,
        fdi.uio,
        fdi.dedicated_bank,
        fdi.generalized_bank,
        lambda model, pole: fdi.structured_bank(model, poles=pole),
        lambda model, pole: fdi.nullspace(model, poles=pole),
        lambda model, pole: fdi.parity(model, pole=pole),
    ],
)
def test_s_plane_poles_on_a_sampled_model_get_a_warning(design):
    model = fdi.FaultModel(ct.ss([[-1, 1], [0, -2]], [[0], [2]], np.eye(2), 0)).sample(0.1)
    with pytest.warns(fdi.FDIWarning, match=r"exp\(s dt\) here, which gives 0.9512"):
        design(model, -0.5)


@pytest.mark.parametrize(
    "design",
    [
        fdi.nullspace,
        fdi.parity,
        fdi.kalman,
        fdi.optimal_filter,
        lambda m, decouple: fdi.uio(m, -1, decouple),
    ],
)
def test_a_design_that_loses_a_further_fault_says_so(design):
    """Without the last two tanks' balances, no equation holds h3."""
    A, levels = [[-0.5, 0.5, 0], [0.5, -1, 0.5], [0, 0.5, -0.8]], ["h1", "h2", "h3"]
    system = ct.ss(A, [[1], [0], [0]], np.eye(3), 0, inputs="pump", outputs=levels)
    faults = [fdi.ComponentFault("leak", [0, -1, 0]), *map(fdi.SensorFault, levels)]
    model = fdi.FaultModel(system, faults, [0, 0, -1], sensor_noise=1)
    with pytest.warns(fdi.FDIWarning, match="is blind to 'h3' too"):
        generator = design(model, decouple=["leak", "d[0]"])
    r = generator.residuals(np.zeros((50, 1)), np.tile([0, 0, 1], (50, 1)), dt=0.1)
    assert_allclose(r, 0, atol=1e-9)
