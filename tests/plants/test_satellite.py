from functools import partial

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import linprog
from scipy.spatial.transform import Rotation

import fdiblocks as fdi
from fdiblocks.plants.gas_turbine import gas_turbine
from fdiblocks.plants.satellite import UNITS, monitor_model, satellite
from fdiblocks.plants.satellite_control import AttitudeControl
from fdiblocks.plants.satellite_physics import Parameters

PLANT, BODY = satellite(), Parameters()
CONTROL, J = AttitudeControl(PLANT), BODY.inertia
NO_TORQUE = np.zeros(3)


def faults(**sizes):
    return np.array([sizes.get(name, 0.0) for name in PLANT.fault_names])


def fly(x0, T, d=NO_TORQUE):
    t = np.linspace(0, T, 41)
    motion = partial(PLANT.motion, u=PLANT.u0, f=faults(), d=d)
    x = solve_ivp(motion, (0, T), x0, "DOP853", t, rtol=1e-12, atol=1e-14).y.T
    return t, Rotation.from_mrp(x[:, :3] / 4), x[:, 3:]


def torque_at_rest(u, **sizes):
    return J * PLANT.motion(0, PLANT.x0, np.asarray(u), faults(**sizes), NO_TORQUE)[3:]


@pytest.mark.parametrize("seed", range(3))
def test_a_free_tumble_keeps_its_energy_and_its_momentum_in_space(seed):
    rng = np.random.default_rng(seed)
    _, attitude, w = fly(np.r_[rng.uniform(-0.5, 0.5, 3), rng.uniform(0.02, 0.04, 3)], 60)
    momentum, energy = attitude.apply(J * w), (J * w**2).sum(axis=1)
    assert np.ptp(J * w, axis=0).max() > 1  # in the body's own axes it moves
    assert np.ptp(momentum, axis=0).max() < 1e-9 * np.linalg.norm(momentum[0])
    assert np.ptp(energy) < 1e-10 * energy[0]


def test_a_torque_about_a_principal_axis_turns_it_by_half_a_t_squared():
    t, attitude, w = fly(np.zeros(6), 80, d=np.array([0, 0.5, 0]))
    assert np.allclose(w, np.outer(t, [0, 0.5 / 800, 0]), atol=1e-12)
    assert np.allclose(attitude.as_rotvec(), np.outer(t**2 / 2, [0, 0.5 / 800, 0]), atol=1e-9)


@pytest.mark.parametrize(("axis", "stable"), [(0, True), (1, False), (2, True)])
def test_a_spin_nutates_about_the_extreme_axes_and_diverges_about_the_middle_one(axis, stable):
    spin = 0.1 * np.eye(6)[3 + axis]
    motion = partial(PLANT.motion, 0, u=PLANT.u0, f=faults(), d=NO_TORQUE)
    A = np.array([motion(spin + h) - motion(spin - h) for h in 1e-6 * np.eye(6)]).T / 2e-6
    others = np.delete(J, axis)
    squared = -(0.1**2) * np.prod((J[axis] - others) / others)
    assert (squared < 0) == stable
    assert np.allclose(
        np.sort((np.linalg.eigvals(A[3:, 3:]) ** 2).real), sorted([squared] * 2 + [0])
    )


def test_at_rest_it_is_three_double_integrators_with_the_levers_of_its_geometry():
    model, (sin, cos) = PLANT.linearize(), (np.sin(np.radians(20)), np.cos(np.radians(20)))
    levers = 0.9 * np.array([0.8 * cos - 0.9 * sin, 0.8 * cos, 0.8 * sin])
    signs = np.array([[1, 1, -1, -1], [-1, 1, 1, -1], [-1, 1, -1, 1]])
    assert np.abs(torque_at_rest(PLANT.u0)).max() < 1e-15
    assert np.allclose(model.A, np.eye(6, k=3), atol=1e-10)
    assert np.allclose(model.B[3:], signs * (levers / J)[:, None], rtol=1e-8, atol=0)
    assert np.allclose(model.E[3:], np.diag(1 / J), rtol=1e-8, atol=0)
    assert np.array_equal(model.C.round(9), np.eye(6)[[0, 1, 2, 3, 4, 5, 3, 4, 5]])


def test_the_sampled_plant_follows_the_continuous_one_at_a_tenth_of_a_radian_a_second():
    x = x0 = np.array([0, 0, 0, 0.06, -0.05, 0.06])
    for _ in range(20):
        x = PLANT.sampled(1.0)[0](0, x, PLANT.u0, faults(), NO_TORQUE)
    assert np.allclose(x[:3], 4 * fly(x0, 20)[1][-1].as_mrp(), atol=1e-6)


@pytest.mark.parametrize(
    ("command", "fault", "share"),
    [
        (0.6, {"weak2": 0.25}, 0.45),
        (0.1, {"open2": 1.0}, 1.0),
        (0.1, {"open2": 0.7}, 0.7),
        (0.8, {"open2": 0.7}, 0.8),
        (0.6, {"closed2": 1.0}, 0.0),
        (0.6, {"closed2": 0.5}, 0.5),
        (0.6, {"weak2": 3.0}, 0.0),
        (-0.3, {}, 0.0),
        (1.7, {}, 1.0),
    ],
)
def test_a_thruster_only_pushes_and_its_faults_change_its_share(command, fault, share):
    assert np.allclose(torque_at_rest([0, command, 0, 0], **fault), share * BODY.torques[:, 1])


def test_a_gyro_fault_moves_its_own_reading_alone():
    y = PLANT.measure(0, PLANT.x0, PLANT.u0, faults(gyro2_y=1e-4), NO_TORQUE)
    assert dict(zip(PLANT.output_names, y, strict=True)) == {
        name: 1e-4 * (name == "gyro2_y") for name in PLANT.output_names
    }


def test_the_closed_loop_has_the_poles_that_were_asked_for():
    control, model = AttitudeControl(PLANT, bandwidth=0.2, damping=0.6), PLANT.linearize()
    torque = control.torque(np.zeros(9), 1e-5 * model.C.T, np.zeros(9))
    gain = (control.allocate(torque, np.zeros(10)) - PLANT.u0).T / 1e-5
    poles = np.linalg.eigvals(model.A + model.B @ gain)
    assert np.allclose(poles.real, -0.12)
    assert np.allclose(np.abs(poles.imag), 0.16)


def test_the_guidance_starts_at_rest_and_holds_its_own_derivatives():
    t = np.linspace(0, 70, 7001)
    reference = CONTROL.guidance(t[:, None])
    assert not reference[0, :6].any()
    assert np.allclose(reference[:, :3].max(axis=0), np.radians(1))
    assert np.allclose(np.gradient(reference[:, :6], t, axis=0)[1:-1], reference[1:-1, 3:])


def test_the_pointing_error_is_the_angle_from_the_guidance():
    t = np.array([0.0, 20.0, 45.0])
    wanted = Rotation.from_mrp(CONTROL.guidance(t[:, None])[:, :3] / 4)
    actual = wanted * Rotation.from_rotvec(np.outer([0.001, 1, 3], [0.6, 0, 0.8]))
    assert np.allclose(CONTROL.pointing_error(t, np.tile(4 * actual.as_mrp(), 2)), [0.001, 1, 3])


@pytest.mark.parametrize("suspect", range(10))
def test_the_allocation_gives_the_torque_and_spares_a_suspect_thruster(suspect):
    torque = np.random.default_rng(suspect).uniform(-0.1, 0.1, (20, 3))
    u = CONTROL.allocate(torque, np.eye(10)[suspect])
    assert np.allclose(u @ BODY.torques.T, torque)
    assert np.allclose(u[:, suspect] if suspect < 4 else u.mean(axis=1), 0.5)


def test_the_allocation_saturates_and_spares_none_of_several_suspects():
    torque = np.array([0.05, -0.02, 0.03])
    assert np.allclose(
        CONTROL.allocate(torque, np.eye(10)[0] + np.eye(10)[4]),
        CONTROL.allocate(torque, np.zeros(10)),
    )
    assert set(CONTROL.allocate(np.array([9.0, 0, 0]), np.zeros(10))) == {0, 1}


@pytest.mark.parametrize("suspect", range(4))
def test_no_verdict_changes_the_torque_of_healthy_thrusters_even_in_saturation(suspect):
    torque = np.random.default_rng(suspect).normal(scale=0.5, size=(200, 3))
    spared, all_four = (CONTROL.allocate(torque, s) for s in (np.eye(10)[suspect], np.zeros(10)))
    assert np.allclose(spared @ BODY.torques.T, all_four @ BODY.torques.T)
    assert ((spared >= 0) & (spared <= 1)).all()
    assert (abs(spared - 0.5) <= abs(all_four - 0.5) + 1e-12)[:, suspect].all()


@pytest.mark.parametrize(("stuck", "steers"), [(0, False), (0.3, True), (0.7, True), (1, False)])
def test_three_thrusters_steer_every_way_only_if_the_fourth_is_stuck_between_its_ends(
    stuck, steers
):
    for i in range(4):
        bounds = [(stuck, stuck) if j == i else (0, 1) for j in range(4)]
        reached = [
            linprog(np.zeros(4), A_eq=BODY.torques, b_eq=wanted, bounds=bounds).success
            for wanted in 1e-3 * np.vstack([np.eye(3), -np.eye(3)])
        ]
        assert all(reached) == steers


def test_the_monitors_filter_finds_a_constant_torque():
    design, d = monitor_model(PLANT).sample(1.0), np.array([2e-3, -1e-3, 5e-4])
    t = np.arange(100.0)[:, None]
    y = np.hstack([d / J * t**2 / 2, d / J * t, d / J * t])
    observer, z = fdi.kalman(design), np.zeros(9)
    for reading in y:
        z = observer.A @ z + observer.B[:, 4:] @ reading
    assert np.allclose(z[6:], d, rtol=1e-4, atol=0)


def test_an_arbitrary_torque_would_hide_every_thruster_fault():
    model = PLANT.linearize()
    seen = np.asarray(fdi.signature(fdi.uio(model, -1.0), model))[0]
    assert dict(zip(model.fault_names, seen, strict=True)) == {
        name: name.startswith("gyro") for name in model.fault_names
    }


def test_every_signal_has_a_unit_and_the_noise_scales():
    names = PLANT.input_names + PLANT.output_names + PLANT.state_names + PLANT.fault_names
    assert set(names + PLANT.disturbance_names) == set(UNITS)
    assert np.isclose(np.degrees(np.sqrt(PLANT.R[3, 3] * 3600)), 0.02)
    assert np.allclose(satellite(noise=2).noise_covariance, 4 * PLANT.noise_covariance, atol=0)
    assert not satellite(noise=0).noise_covariance.any()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (partial(satellite, mass=750), "Unknown satellite parameter 'mass'"),
        (partial(satellite, throttle=50), "share of full thrust"),
        (partial(satellite, throttle=0), "throttle must be a positive"),
        (partial(satellite, noise=-1), "noise must be a positive"),
        (partial(satellite, thrust=np.nan), "thrust must be a positive"),
        (partial(satellite, inertia_x=2000), "No body has"),
        (partial(satellite, cant=20), "radians"),
        (partial(satellite, cant=np.arctan(0.8 / 0.9)), "cannot turn the body"),
        (partial(monitor_model, PLANT, torque_drift=0), "torque_drift must be a positive"),
        (lambda: monitor_model(gas_turbine()), "must come from satellite"),
        (partial(AttitudeControl, PLANT.linearize()), "must come from satellite"),
        (partial(AttitudeControl, PLANT, periods=[50, 0, 70]), "period must be a positive"),
    ],
)
def test_bad_arguments_are_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()
