"""The extended and the unscented Kalman filter, against FilterPy, `kalman` and simulation."""

import control as ct
import numpy as np
import pytest
import uncertain_plants as plants
from filterpy.kalman import ExtendedKalmanFilter, MerweScaledSigmaPoints, UnscentedKalmanFilter
from monitor_records import faulty, simulate
from support import at_ticks, play, random_model, run

import fdiblocks as fdi

BOTH = pytest.mark.parametrize("make", [fdi.ekf, fdi.ukf])
Q, R = np.diag([1e-4, 1e-3]), np.diag([1e-3, 4e-3])


def advance(x, u):
    return np.array([x[0] + 0.1 * x[1], 0.95 * x[1] - np.sin(x[0]) + 0.1 * u[0]])


def sense(x):
    return np.array([np.sin(x[0]), x[1] + 0.2 * x[0] ** 2])


def swinging(units=(1, 1)):
    """A discrete pendulum with curved sensors, whose states may be in other units."""
    units = np.array(units)
    functions = (
        lambda t, x, u, _: advance(x / units, u) * units,
        lambda t, x, u, _: sense(x / units),
    )
    system = ct.nlsys(*functions, states=2, inputs=1, outputs=2, dt=0.1)
    return fdi.NonlinearPlant(system, process_noise=Q * np.outer(units, units), sensor_noise=R)


def swings(samples=150):
    rng, u = np.random.default_rng(0), 3 * np.sin(np.arange(samples) / 9)[:, None]
    x, y = np.array([0.3, 0.0]), []
    for command in u:
        y.append(sense(x) + rng.multivariate_normal([0, 0], R))
        x = advance(x, command) + rng.multivariate_normal([0, 0], Q)
    return u, np.array(y)


START = {"x0": np.array([0.25, 0.1]), "P0": 0.01 * np.eye(2)}


def test_the_extended_filter_is_filterpys():
    peer, (u, y), expected = ExtendedKalmanFilter(2, 2), swings(), []
    peer.x, peer.P, peer.R = START["x0"], START["P0"], R
    for command, reading in zip(u, y, strict=True):
        peer.update(reading, lambda x: np.array([[np.cos(x[0]), 0], [0.4 * x[0], 1]]), sense)
        expected.append([*peer.y, *peer.x])
        F = np.array([[1, 0.1], [-np.cos(peer.x[0]), 0.95]])
        peer.x, peer.P = advance(peer.x, command), F @ peer.P @ F.T + Q
    found = fdi.ekf(swinging(), **START).run(u, y)
    assert np.hstack([found.r, found.xhat]) == pytest.approx(np.array(expected), abs=2e-6)


def test_the_unscented_filter_is_filterpys():
    # FilterPy sends the predicted points on to the sensors, which leaves Q out of S.
    points, (u, y), expected = MerweScaledSigmaPoints(2, np.sqrt(1.5), 2, 0), swings(), []
    peer = UnscentedKalmanFilter(2, 2, 0.1, sense, lambda x, dt, u: advance(x, u), points)
    peer.x, peer.P, peer.R, peer.Q = START["x0"], START["P0"], R, Q
    for command, reading in zip(u, y, strict=True):
        peer.sigmas_f = points.sigma_points(peer.x, peer.P)
        peer.update(reading)
        expected.append([*peer.y, *peer.x])
        peer.predict(u=command)
    found, extended = (make(swinging(), **START).run(u, y) for make in (fdi.ukf, fdi.ekf))
    assert np.hstack([found.r, found.xhat]) == pytest.approx(np.array(expected), abs=5e-5)
    assert np.abs(extended.r - found.r).max() > 1e-3


@BOTH
@pytest.mark.parametrize("seed", range(2))
def test_on_a_linear_plant_it_is_the_kalman_filter(make, seed):
    model = random_model(seed, 0.1).replace(disturbances=None, input_noise=0.01)
    u, y = simulate(model, 300, seed)
    expected = fdi.kalman(model).residuals(u, y)
    assert make(model).residuals(u, y)[200:] == pytest.approx(expected[200:], abs=1e-6)


@BOTH
def test_blind_to_a_disturbance_it_whitens_as_the_linear_filter_does(make):
    model = random_model(0, 0.1)
    u, y = faulty(model, 300, 0, {0: 50.0}, 250)
    linear, blind = fdi.kalman(model, ["d[0]", "u[0]"]), make(model, 0.1, ["d[0]", "u[0]"])
    r = linear.residuals(u, y)
    expected = np.sum(r * np.linalg.solve(linear.S, r.T).T, axis=1)
    found = (blind.residuals(u, y, white=True) ** 2).sum(axis=1)
    assert found[200:] == pytest.approx(expected[200:], rel=1e-3, abs=1e-3)


@BOTH
def test_units_a_million_apart_change_nothing(make):
    u, y = swings()
    expected = make(swinging()).residuals(u, y)
    assert make(swinging([1e-3, 1e3])).residuals(u, y)[20:] == pytest.approx(
        expected[20:], abs=1e-4
    )


@BOTH
def test_it_learns_the_parameters_from_far_off_and_across_gaps(make):
    case = plants.pendulum(input_deviation=0.05)
    u, y, true = plants.records(case, 20, 300, 1, x0=[2.5, -2])
    y[:, 100:130], y[:, 200:220, 1], u[:, 250:255] = np.nan, np.nan, np.nan
    found = make(case.plant, case.dt).run(u, y)
    assert np.array_equal(np.isnan(found.r), np.isnan(y))
    assert np.nanmean(found.white**2) == pytest.approx(1, abs=0.07)
    assert np.nanmax(found.white**2) < 25
    errors = found.parameters[:, -1] - np.transpose([*true.values()])
    assert np.abs(errors / found.deviations[:, -1]).max() < 4
    assert found.deviations[:, -1, 1].max() < 0.003


def test_it_follows_a_parameter_that_wanders():
    def build(gain):
        return ct.ss(0.5, gain, 1, 0, 1.0)

    rng, plant = np.random.default_rng(0), {"gain": fdi.Uncertain(0.1, 200)}
    gain, x, y = [1.0], 0.0, []
    for _ in range(1000):
        y.append(x + 0.01 * rng.normal())
        x = 0.5 * x + gain[-1]
        gain.append(1 + np.exp(-1 / 200) * (gain[-1] - 1) + 0.01 * rng.normal())
    model = fdi.uncertain_model(build, {"gain": 1.0}, plant, sensor_noise=1e-4)
    found = fdi.ekf(model).run(np.ones(1000), y)
    assert found.white.var() == pytest.approx(1, abs=0.15)
    assert np.std(found.parameters[10:, 0] - gain[10:-1]) < 0.25 * np.std(gain)


def drains(t, h, u, params):
    between = params["a"] * np.sign(h[0] - h[1]) * np.sqrt(np.abs(h[0] - h[1]))
    return [u[0] - between, u[1] + between - 0.5 * np.sqrt(h[1])]


@BOTH
def test_flows_that_reverse_and_a_tank_that_is_all_but_empty(make):
    system = ct.nlsys(drains, None, states=2, inputs=2, outputs=2, params={"a": 0.3})
    options = {"sensor_deviation": 0.01, "uncertain": {"a": 0.015}, "vectorized": True}
    plant = fdi.NonlinearPlant(system, u0=[0.1, 0.2], x0=[0.5, 0.4], **options)
    case = plants.Case(plant, 0.1, [0, 0.04], [0.002, 0.1], 40, 20)
    u, y, _ = plants.records(case, 6, 160, 0, x0=[0.03, 0.01])
    found = make(plant, 0.1).run(u, y)
    assert (y < 0).any()
    assert np.mean(found.white**2) == pytest.approx(1, abs=0.15)


@BOTH
def test_a_filter_that_leaves_the_domain_says_so_and_recovers(make):
    system = ct.nlsys(lambda t, h, u, _: u - np.sqrt(h), None, states=1, inputs=1, outputs=1)
    plant = fdi.NonlinearPlant(system, u0=1, x0=1, process_noise=1e-2, sensor_deviation=0.01)
    y = np.random.default_rng(0).normal(1, 0.01, 40)
    y[10:20] = -5
    with pytest.warns(fdi.FDIWarning, match="diverged at 1.* s.*domain"):
        found = make(plant, 0.1).run(np.ones(40), y)
    assert found.diverged.any()
    assert (np.abs(found.r[found.diverged]) > 1e3).all()
    assert np.abs(found.white[25:]).max() < 4


@pytest.mark.parametrize("method", ["ekf", "ukf"])
def test_each_bank_points_at_the_faulty_part(method):
    case, step = plants.pendulum(), np.arange(200) >= 150

    def loud(bank, **faults):
        u, y, _ = plants.records(case, 1, 200, 0, faults)
        r = bank.residuals(u[0], y[0], white=True)
        assert r[:, -1] == pytest.approx(bank[-1].residuals(u[0], y[0], white=True)[:, 0], abs=1e-3)
        return (np.abs(r).max(axis=0) > 5).tolist()

    dedicated = fdi.dedicated_bank(case.plant, method=method, dt=case.dt)
    assert loud(dedicated, rate=0.2 * step) == [False, True]
    bank = fdi.generalized_bank(case.plant, method=method, faults=["torque", "rate"], dt=case.dt)
    assert bank.names == ["blind to torque", "blind to rate"]
    assert loud(bank, torque=4 * step) == [False, True]


def test_the_blocks_give_what_a_record_gives(sim):
    case, bd = plants.pendulum(vectorized=False), sim.blockdiagram()
    u, y = (each[0] for each in plants.records(case, 1, 30, 0)[:2])
    u[20] = np.nan
    clock, sources = bd.clock(case.dt), [play(bd, each, case.dt) for each in (u, y)]
    blocks = bd.EKF_S(clock, case.plant), bd.UKF_S(clock, case.plant)
    for block in blocks:
        bd.connect(sources[0], block.u)
        bd.connect(sources[1], block.y)
    t, *found = run(bd, 30 * case.dt, blocks[0].r, blocks[1].parameters, check=False)
    extended, unscented = (make(case.plant, case.dt).run(u, y) for make in (fdi.ekf, fdi.ukf))
    assert blocks[0].parameters()["plant"] is case.plant
    assert at_ticks(t, found[0], case.dt) == pytest.approx(extended.r, abs=1e-5)
    assert at_ticks(t, found[1], case.dt) == pytest.approx(unscented.parameters, abs=1e-5)


@pytest.mark.parametrize("sampled", [False, True])
def test_a_controller_can_work_on_the_estimate(sim, sampled):
    plant, bd = (
        plants.pendulum(1, sensor_deviation=None, sensor_noise=1e-6).plant,
        sim.blockdiagram(),
    )
    true = plant.with_params(length=1.05)
    if sampled:
        clock = bd.clock(0.05)
        rig, observer = bd.FAULTPLANT_S(clock, true, x0=[1, 0]), bd.EKF_S(clock, plant)
    else:
        with pytest.warns(fdi.FDIWarning, match="noise_clock"):
            rig, observer = bd.FAULTPLANT(true, x0=[1, 0]), bd.EKF(plant)
    law = bd.FUNCTION(lambda x: -3 * x[1:])
    bd.connect(observer.xhat, law)
    bd.connect(law, rig.u, observer.u)
    bd.connect(bd.FAULTS(plant), rig.f)
    bd.connect(rig.y, observer.y)
    _, y, parameters = run(bd, 4, rig.y, observer.parameters)
    assert abs(y[-1, 0]) < 0.03
    assert parameters[-1, 1] == pytest.approx(1.05, abs=0.02)


def test_the_continuous_filter_settles_to_kalman_and_bucys(sim):
    system = ct.ss([[-1, 1], [0, -2]], [[0], [2]], [[1, 0]], 0.3)
    model = fdi.FaultModel(system, process_noise=0.5, sensor_noise=0.05, input_noise=0.2)
    bd = sim.blockdiagram()
    blocks, sources = (bd.EKF(model), bd.KALMAN(model)), (bd.CONSTANT(1.0), bd.WAVEFORM("sine"))
    for block in blocks:
        bd.connect(sources[0], block.u)
        bd.connect(sources[1], block.y)
    _, extended, linear = run(bd, 6, blocks[0].r, blocks[1].r)
    assert extended[-10:] == pytest.approx(linear[-10:], abs=2e-3)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: fdi.ekf(plants.pendulum().plant), "dt="),
        (lambda: fdi.ekf(swinging(), 0.2), "period"),
        (lambda: fdi.ekf(swinging().system, 0.1), "NonlinearPlant"),
        (lambda: fdi.ekf(swinging(), decouple="wind"), "wind"),
        (lambda: fdi.ekf(swinging(), decouple=["u[0]", "y[0]"]), "no residual left"),
        (lambda: fdi.ukf(fdi.NonlinearPlant(swinging().system)), "sensor_noise"),
        (lambda: fdi.ekf(swinging()).residuals(np.ones(3), np.ones((3, 3))), "y"),
    ],
)
def test_bad_input(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()


def test_a_batch_follows_the_continuous_filters_fast_start(bd):
    plant = plants.pendulum(sensor_deviation=None, sensor_noise=1e-4).plant
    rig = bd.FAULTPLANT(plant, x0=[1, 0], noise=False, params={"length": 1.05})
    observer = bd.EKF(plant)
    bd.CONSTANT(0.0) >> rig >> observer
    bd.compile()
    with pytest.warns(fdi.FDIWarning, match="no batch form"):
        found = fdi.run_batch(bd, 1, 1, 0, [observer.parameters], dt=0.5).y
    assert found[0, -1, 1] == pytest.approx(1.05, abs=0.01)


@pytest.mark.parametrize(
    ("call", "remedy"),
    [
        (lambda ekf: fdi.ChiSquare(noise=ekf, false_alarm=0.01), "`white` with noise=1"),
        (lambda ekf: fdi.signature(ekf, swinging()), "linearize"),
        (fdi.plot_responses, "linearize"),
    ],
)
def test_what_takes_linear_generators_says_what_to_do_with_these(call, remedy):
    with pytest.raises(ValueError, match=remedy):
        call(fdi.ekf(swinging()))
