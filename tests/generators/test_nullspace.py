"""Nullspace filters on hard plants, judged by python-control's frequency responses."""

import control as ct
import numpy as np
import pytest
import scipy.linalg as la
from numpy.testing import assert_allclose, assert_array_equal
from support import random_model, respond, shared_data

import fdiblocks as fdi
from fdiblocks.analysis.signatures import signature_pair
from fdiblocks.generators.numerics.relation import Relation


def peaks(generator, model, slowest=1e-2):
    """The largest response to each input, disturbance and fault, through the plant itself."""
    speeds = np.geomspace(slowest, np.pi / model.dt if model.dt else 1e3, 30)
    points = np.exp(1j * speeds * model.dt) if model.dt else 1j * speeds
    Bf, Df = model.directions()
    B, D = np.hstack([model.B, model.E, Bf]), np.hstack([model.D, model.G, Df])
    plant, filter_ = (
        s.horner(points).transpose(2, 0, 1)
        for s in (ct.ss(model.A, B, model.C, D, model.dt), generator.system)
    )
    known = np.broadcast_to(np.eye(len(model.u0), B.shape[1]), (30, len(model.u0), B.shape[1]))
    return np.abs(filter_ @ np.concatenate([known, plant], axis=1)).max(axis=(0, 1))


def assert_decoupled(generator, model, row, slowest=1e-2):
    found = peaks(generator, model, slowest)
    seen = np.pad(row, (len(found) - len(row), 0))
    assert found[~seen].max() < 1e-8 * found[seen].min()


def rescaled(model, seed, signals=1.0):
    rng = np.random.default_rng(seed)
    x = 1e6 ** rng.permutation(np.linspace(-0.5, 0.5, len(model.A)))[:, None]
    y, u = (signals ** rng.uniform(-0.5, 0.5, (k, 1)) for k in model.D.shape)
    system = ct.ss(
        x * model.A / x.T, x * model.B * u.T, y * model.C / x.T, y * model.D * u.T, model.dt
    )
    return fdi.FaultModel(system, disturbances=x * model.E)


def jet_engine():
    matrices = np.load(shared_data("j100_jet_engine.npz"))
    return fdi.FaultModel(ct.ss(*(matrices[name] for name in "ABCD")))


def mass_chain():
    """Five free masses in a row, pushed and measured far apart."""
    K = np.diag([-1.0, -2, -2, -2, -1]) + np.eye(5, k=1) + np.eye(5, k=-1)
    A = np.block([[0 * K, np.eye(5)], [K, 0.02 * K]])
    return fdi.FaultModel(ct.ss(A, np.eye(10)[:, [5, 7]], np.eye(10)[[1, 3, 4]], 0))


@pytest.mark.parametrize("dt", [0, 0.01, 1e-4])
def test_the_jet_engine(dt):
    model = jet_engine().sample(dt) if dt else jet_engine()
    rows = np.asarray(fdi.achievable_signatures(model))
    assert len(rows) == 1 + 8 + 28 + 56 + 70  # any four of eight faults, with five sensors
    other = rescaled(model, 1, signals=1e8)
    assert_array_equal(fdi.achievable_signatures(other, strong=True), rows)
    chosen = rows[::32]
    for member, row in zip(fdi.structured_bank(model, chosen), chosen, strict=True):
        assert_decoupled(member, model, row)
        assert len(member.A) <= 24  # six modes never reach the sensors
    assert_array_equal(fdi.signature(fdi.structured_bank(other, chosen), other), chosen)


@pytest.mark.parametrize("dt", [0, 0.1])
@pytest.mark.parametrize(("seed", "n", "p"), [(0, 50, 3), (1, 50, 8), (2, 50, 5), (4, 20, 4)])
def test_random_plants(seed, n, p, dt):
    model = random_model(seed, dt, n=n, p=p, feedthrough=seed % 2)
    model = model.replace(
        disturbances=model.E, disturbance_feedthrough=np.ones((p, 1)) * (seed > 1)
    )
    row, generator = np.arange(2 + p) != 0, fdi.nullspace(model, 0)
    assert_decoupled(generator, model, row)
    # Each decoupled input with feedthrough leaves the order, and each other takes one from it.
    assert len(generator.A) == (n - (seed <= 1) - (seed % 2 == 0)) // (p - 2)
    wide = random_model(seed, dt, n=n, p=p, spread=1e6)
    assert_array_equal(fdi.signature(fdi.nullspace(wide, 0), wide, strong=True), [row])
    assert_array_equal(
        fdi.achievable_signatures(wide), fdi.achievable_signatures(rescaled(wide, 0))
    )


@pytest.mark.parametrize("dt", [0, 0.01])
def test_high_relative_degree_and_free_motion(dt):
    model = mass_chain().sample(dt) if dt else mass_chain()
    rows = np.array([[0, 0, 0, 1, 1], [0, 1, 1, 0, 1], [1, 0, 1, 1, 1]], dtype=bool)
    for member, row in zip(fdi.structured_bank(model, rows), rows, strict=True):
        assert_decoupled(member, model, row, slowest=0.1)


def test_a_large_part_that_the_decoupling_hides():
    parts = [random_model(seed, 0, n=25, m=1, p=2, q=0).system for seed in (0, 2)]
    both, Q = ct.append(*parts), la.qr(np.random.default_rng(0).normal(size=(50, 50)))[0]
    model = fdi.FaultModel(ct.ss(Q @ both.A @ Q.T, Q @ both.B, both.C @ Q.T, both.D))
    hidden = ["u[0]", "y[0]", "y[1]"]
    assert len(fdi.nullspace(model, hidden).A) == 12
    relation = Relation.of(model).without(*model.directions(hidden)).observable()
    assert relation.C.shape == (2, 25)


def test_a_chain_of_integrators_in_any_coordinates():
    Q = la.qr(np.random.default_rng(0).normal(size=(4, 4)))[0]
    model = fdi.FaultModel(ct.ss(Q @ np.eye(4, k=1) @ Q.T, Q[:, 3:], Q.T[:2], 0))
    weak, strong = signature_pair(fdi.nullspace(model, "u[0]"), model)  # r = (s y0 - y1) / (s + a)
    assert_array_equal(weak, [[0, 1, 1]])
    assert_array_equal(strong, [[0, 0, 1]])


@pytest.mark.parametrize(
    ("dt", "poles"),
    [
        (0, -3),
        (0, [-1, -2 + 1j, -2 - 1j, -4]),
        (0.1, 0),
        (0.1, [0.3 + 0.4j, 0.3 - 0.4j, 0.5, -0.2]),
    ],
)
def test_the_poles_are_exact_and_the_realisation_is_normal(dt, poles):
    generator = fdi.nullspace(random_model(2, dt, n=9, p=3), poles=poles)
    assert_allclose(
        np.sort_complex(generator.poles), np.sort_complex(np.resize(poles, 4)), atol=1e-12
    )
    lyapunov = (
        la.solve_discrete_lyapunov if dt else lambda A, Q: la.solve_continuous_lyapunov(A, -Q)
    )
    assert_allclose(lyapunov(generator.A.T, generator.C.T @ generator.C), np.eye(4), atol=1e-9)


@pytest.mark.parametrize(
    "options", [{}, {"full": True}, {"full": True, "poles": 0.3}, {"outputs": [0, 1, 3]}]
)
def test_a_record_from_a_known_start_leaves_no_residual(options):
    model, rng = random_model(2, 0.1, n=6, p=4), np.random.default_rng(0)
    u, d, x0 = rng.normal(size=(60, 2)), rng.normal(size=(60, 1)), rng.normal(size=6)
    f = np.outer(rng.normal(size=60), np.eye(6)[1])
    generator = fdi.nullspace(model, "u[1]", **options)
    r = generator.residuals(u, respond(model, u, d, f, x0), x0=x0)
    assert r.shape == (60, 2 if "full" in options else 1)
    assert np.abs(r).max() < 1e-10
    assert np.abs(generator.residuals(u, respond(model, u, d, np.roll(f, 1, 1)))).max() > 0.05


def test_the_filter_does_not_depend_on_the_run():
    first, second = (fdi.nullspace(random_model(0, 0, n=8, p=5)) for _ in range(2))
    assert_array_equal(first.B, second.B)


def test_poles_that_would_spoil_the_filter_are_not_used_quietly():
    with pytest.warns(fdi.FDIWarning, match="lost its lasting response"):
        fdi.nullspace(random_model(0, 0, n=50, p=3), 0, poles=-20)
    model = mass_chain().sample(0.01)
    with pytest.warns(fdi.FDIWarning, match="rounding would spoil"):
        generator = fdi.nullspace(model, ["u[0]", "y[1]"], poles=0.5)
    assert_decoupled(generator, model, np.array([0, 1, 1, 0, 1], dtype=bool), slowest=0.1)


def test_poles_that_drown_the_faults_in_noise_get_a_warning():
    model = random_model(0, 0, n=4, p=1, q=0, feedthrough=False).replace(
        faults=[fdi.ActuatorFault(0)]
    )
    with pytest.warns(fdi.FDIWarning, match=r"less sensitive to 'u\[0\]'"):
        fdi.nullspace(model, poles=[-1e5, -1, -1, -1])


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda m: fdi.nullspace(m, [0, 1]), fdi.DesignError, r"nearest.*decouple=\['u\[0\]'\]"),
        (lambda m: fdi.nullspace(m, outputs=0), fdi.DesignError, "optimal_filter"),
        (lambda m: fdi.nullspace(m, poles=1), fdi.DesignError, "unstable"),
        (lambda m: fdi.nullspace(m, poles=[-1]), ValueError, "2 to place"),
        (lambda m: fdi.nullspace(m, "valve"), ValueError, "Unknown fault"),
        (lambda m: fdi.nullspace(m.system), ValueError, "FaultModel"),
        (lambda m: fdi.structured_bank(m, [[1, 0]]), ValueError, "5 columns"),
        (lambda m: fdi.structured_bank(m, ["12111"]), ValueError, "must hold 1"),
        (lambda m: fdi.structured_bank(m, ["00000"]), fdi.DesignError, "no fault"),
        (lambda m: fdi.structured_bank(m.replace(faults=[])), ValueError, "no faults"),
    ],
)
def test_bad_requests(call, error, words):
    with pytest.raises(error, match=words):
        call(random_model(0, 0))
