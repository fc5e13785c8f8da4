"""Design the evidence that does not fade, and find the outputs that wander in health."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import special

from ...core.checks import Array
from ...core.filtering import filter_record
from ...core.scans import average
from ...evaluation.calibration.drift import correlation_time
from ...logs.records import levels_of, pieces, unseen_ranges
from ...logs.resampling import PAUSE
from ...model.fault_model import FaultModel
from ..lasting.jumps import AFTER, WINDOW, JumpTest
from ..lasting.simulation import ErrorTests, Simulation
from ..monitor import Monitor
from ..noise_scale import to_sensors
from .filters import Filter
from .sensitivity import with_lasting_evidence

_SHORT, _LONGEST = 8, 256
_FEWEST_SAMPLES = 60

_FEWEST_INDEPENDENT = 10
"""An error that has fewer independent values in the healthy data has not shown its range."""

_MARGIN, _RELEASE = 1.3, 0.7

_LEAST_SHARE = 0.25
"""From day to day, a simulation is trusted no closer than this share of the signal's deviation."""

_JUMP_LIMIT = 50.0
"""White noise gives so clear a jump twice in 10^12 samples."""

_ALIKE = 0.7
"""A fault can pass for a jump if its response, at some shift, explains this share of the jump's."""

_SAME, _RIVALS = 0.9, 3
"""A fault that explains this share is no rival, as it would win against half of the true jumps."""


@dataclass(frozen=True)
class HealthyErrors:
    """The simulation of a model, and its error on healthy data."""

    simulation: Simulation
    errors: list[Array]
    """For each output, the known values about their mean."""
    spreads: Array
    """For each output, the deviation of the signal itself."""
    usable: Array
    """Whether the simulation tells anything of that output."""

    @property
    def wandering(self) -> Array:
        """The outputs whose level the healthy data leave open."""
        return np.array([_wanders(error) for error in self.errors])

    @property
    def drifting(self) -> Array:
        """Those, and the outputs with a slow drift beneath their noise, or a slow model error."""
        slow = [_independent(_mean(e, _SHORT)) < min(40, len(e) / 30) for e in self.errors]
        return np.asarray(self.wandering | slow)

    def shifts(self, model: FaultModel, design: Filter) -> list[tuple[str, Array]]:
        """For each output that plainly wanders, the mean of r if it strays by its range again."""
        settled = design.C @ np.linalg.solve(np.eye(len(design.A)) - design.A, design.B) + design.D
        return [
            (model.output_names[j], 4 * error.std() * settled[:, len(model.u0) + j])
            for j, error in enumerate(self.errors)
            if _independent(error) < _FEWEST_INDEPENDENT
        ]


def healthy_errors(
    model: FaultModel, v: Array, missing: Array, identified: bool
) -> HealthyErrors | None:
    """None if the record is too short to judge, or the plant cannot be simulated."""
    (n, m), p = model.B.shape, len(model.y0)
    radius, slowest = np.abs(np.linalg.eigvals(model.A)).max(initial=0), 1 - 4 / len(v)
    if not identified and (model.disturbance_names or radius >= slowest):
        return None
    # A fit shows a channel that wanders as a pole near 1, on either side of it.
    usable = np.full(p, radius < 1.005 or not m)
    n = n if m else 0
    A = model.A[:n, :n] * slowest / max(radius, slowest)
    simulation = Simulation(
        A, model.B[:n], model.C[:, :n], model.D, np.zeros(p), 0, np.zeros((0, 3))
    )
    if n:
        settling = _settling(simulation, v, missing)
        usable &= settling < len(v) / 3
        simulation = replace(simulation, settling=min(settling, len(v) // 3))
    error, known = simulation.run(simulation.start(), v, missing)[1:]
    if known.sum(axis=1).min() < _FEWEST_SAMPLES:
        return None
    errors = [row[there] for row, there in zip(error, known, strict=True)]
    spreads = np.array([row[there].std() for row, there in zip(v[:, m:].T, known, strict=True)])
    usable &= [0 < e.std() < 1.1 * spread for e, spread in zip(errors, spreads, strict=True)]
    unseen = unseen_ranges(levels_of(np.where(missing, np.nan, v)[:, :m]))
    simulation = replace(simulation, offset=np.array([e.mean() for e in errors]), unseen=unseen)
    return HealthyErrors(simulation, [e - e.mean() for e in errors], spreads, usable)


def _settling(simulation: Simulation, v: Array, missing: Array) -> int:
    """After how many samples a wrong state of three usual deviations is lost in the error."""
    A, B, C = simulation.A, simulation.B, simulation.C
    x = filter_record(A, B, np.eye(len(A)), np.zeros_like(B), v[:, : B.shape[1]])[0]
    error, known = simulation.run(simulation.start(), v, missing)[1:]
    typical = np.array(
        [
            np.median(np.abs(row[there] - np.median(row[there]))) / 0.6745 if there.any() else 0
            for row, there in zip(error, known, strict=True)
        ]
    )
    variances, axes = np.linalg.eigh(x.T @ x / len(x))
    wrong = 3 * axes * np.sqrt(np.maximum(variances, 0))
    # The test is on a norm, so a ringing response cannot pass by crossing zero for long.
    settled = 0
    for k in range(len(v) // 3 + 1):
        if (np.linalg.norm(C @ wrong, axis=1) > typical)[typical > 0].any():
            settled = k + 1
        elif k > 2 * settled + len(A):
            break
        wrong = A @ wrong
    return settled


def with_lasting_tests(
    monitor: Monitor,
    model: FaultModel,
    design: Filter,
    columns: Array,
    history: tuple[Array, Array] | None,
    healthy: HealthyErrors | None,
) -> Monitor:
    """The monitor, which has its `noise`, with the tests of jumps and of the simulation error.

    :param columns: a row for each column of the filter, with 1 at the fault that it belongs to
    :param history: the filter's residual on all the healthy data, and the numbers of its samples
    """
    explanations = monitor.decision.explanations
    jumps = _jump_test(model, design, columns, explanations)
    if history and monitor.noise:
        r, samples = history
        # A monitor that adapts has little other evidence on a noisy day, so it leaves less room.
        room = 2 if monitor.adapt else 3
        jumps = _above_healthy_jumps(jumps, r, samples, monitor.noise.over(r), room)
    errors = simulation = None
    if healthy and (healthy.usable & ~healthy.wandering).any():
        errors = _error_tests(healthy, model, design, explanations, monitor.false_alarm)
        simulation = healthy.simulation
    sensitivity = monitor.sensitivity
    # A drift that the monitor does not allow for can rule out the sensor that jumped.
    if monitor.adapt or not (healthy and healthy.wandering.any()):
        sensitivity = with_lasting_evidence(sensitivity, model, explanations, jumps, errors)
    return replace(
        monitor, jumps=jumps, simulation=simulation, errors=errors, sensitivity=sensitivity
    )


def _error_tests(
    healthy: HealthyErrors, model: FaultModel, design: Filter, explanations: Array, rate: float
) -> ErrorTests:
    """Limits at twice the healthy extreme, or further where few independent samples were seen."""
    tested = healthy.usable & ~healthy.wandering
    samples = min(map(len, healthy.errors))
    memories = np.array([_SHORT, np.clip(samples // 16, _SHORT, _LONGEST)], dtype=float)
    limits = np.full((2, len(tested)), np.inf)
    for j in np.flatnonzero(tested):
        error = healthy.errors[j]
        worth = max(_independent(_mean(error, _SHORT)) - 1, 1)
        deviations = max(5, -special.ndtri(1e-3 * rate), -special.stdtrit(worth, 1e-3))
        for i, memory in enumerate(memories):
            means = _mean(error, memory)
            # Long means are few in a record, and may all happen to be small.
            least = error.std() / np.sqrt(2 * memory - 1) if i else 0
            limits[i, j] = max(2 * np.abs(means).max(), deviations * max(means.std(), least))
    limits = np.maximum(limits, _LEAST_SHARE * healthy.spreads)
    shares = to_sensors(design.D[:, len(model.u0) :][:, : len(tested)]) ** 2
    return ErrorTests(
        memories, limits, _MARGIN, _RELEASE, _rejects(explanations, _reached(model)), shares
    )


def _reached(model: FaultModel) -> Array:
    """For each fault, the outputs that it can move."""
    rows = []
    for name in model.fault_names:
        B, D = model.directions([name])
        states = (B != 0).any(axis=1)
        for _ in range(len(model.A)):
            states = states | (model.A[:, states] != 0).any(axis=1)
        rows.append((model.C[:, states] != 0).any(axis=1) | (D != 0).any(axis=1))
    return np.reshape(rows, (len(rows), len(model.y0)))


def _jump_test(model: FaultModel, design: Filter, columns: Array, explanations: Array) -> JumpTest:
    m, p = len(model.u0), len(model.y0)
    steps = np.pad(design.step_responses(2 * WINDOW), ((0, 0), (0, 0), (WINDOW - 1, 0)))
    # Each column's step response as each window shows it, from its first sample at the very end.
    seen = sliding_window_view(steps, WINDOW, axis=-1).swapaxes(1, 2)
    seen = seen - seen.mean(axis=-1, keepdims=True)
    signatures = seen[m : m + p, AFTER - 1]
    usual = np.linalg.norm(signatures, axis=(1, 2)) * model.scales.output
    # A filter that is blind to a sensor answers with rounding, which must not be blown up.
    signatures = signatures * (usual > 1e-9 * usual.max())[:, None, None]
    energies = np.multiply.outer((seen**2).sum(axis=(2, 3)), (signatures**2).sum(axis=(1, 2)))
    shares = np.einsum("csqk,pqk->csp", seen, signatures) ** 2 / np.maximum(energies, 1e-300)
    closest, shifts = shares.max(axis=1), shares.argmax(axis=1)
    mimics = columns.T @ (closest > _ALIKE) > 0
    mimics[model.paths.multiplicative] = True

    time, rivals = np.linspace(-1, 1, WINDOW), np.zeros((p, 2 + _RIVALS, *signatures.shape[1:]))
    for j, signature in enumerate(signatures):
        rivals[j, 0] = np.outer(signature @ time, time)
        # The end of a pulse whose own onset was too brief to count as a jump
        pulse = seen[m + j, WINDOW - 1] - signature
        if (pulse * signature).sum() ** 2 < _SAME * (pulse**2).sum() * (signature**2).sum():
            rivals[j, -1] = pulse
        others = np.flatnonzero(columns.any(axis=1) & (closest[:, j] < _SAME))
        others = others[np.argsort(-closest[others, j])[:_RIVALS]]
        rivals[j, 1 : 1 + len(others)] = seen[others, shifts[others, j]]
    return JumpTest(signatures, rivals, np.full(p, _JUMP_LIMIT), _rejects(explanations, mimics))


def _above_healthy_jumps(
    test: JumpTest, r: Array, samples: Array, scale: Array, room: float
) -> JumpTest:
    """With limits of at least `room` times what the best jump in the healthy data explains."""
    limits = test.limits.copy()
    # Where two stretches are joined, the level may differ, which says nothing of jumps within one.
    unbroken = samples[WINDOW - 1 :] - samples[: 1 - WINDOW] < WINDOW + PAUSE // 2
    for rows in pieces(np.flatnonzero(unbroken)):
        windows = sliding_window_view(r, WINDOW, axis=1)[:, rows].swapaxes(0, 1)
        jump = test.fit(windows, scale[:, rows + AFTER - 1].T).likeliest()
        fits = jump.misfit < 2
        np.maximum.at(limits, jump.sensor[fits], room * jump.explained[fits])
    return replace(test, limits=limits)


def _rejects(explanations: Array, causes: Array) -> Array:
    """The first residual stands for health, which explains nothing."""
    return np.vstack([np.ones(causes.shape[1]), explanations @ causes == 0])


def _mean(error: Array, memory: float) -> Array:
    return average(error, memory, np.zeros(()))


def _wanders(error: Array) -> bool:
    """By two measures, since either alone now and then takes a random walk for a steady signal."""
    lag = max(len(error) // 50, 1)
    # Dickey and Fuller: 99 in 100 random walks change by less than this over a fiftieth of them.
    sluggish = np.mean((error[lag:] - error[:-lag]) ** 2) < 0.8 * error.var()
    return bool(sluggish or _independent(error) < _FEWEST_INDEPENDENT)


def _independent(series: Array) -> float:
    return len(series) / correlation_time(series)
