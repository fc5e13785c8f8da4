"""The state-space form of a matrix of transfer functions: exact, minimal and verified."""

from collections.abc import Container
from dataclasses import dataclass
from fractions import Fraction
from typing import TYPE_CHECKING

import numpy as np
import scipy.linalg as la

from ..core import checks
from ..core.checks import Array
from ..core.errors import DesignError, warn
from ..core.linalg import Matrices, balance
from .minimal import TOLERANCE, Reference, check_points, distinct_poles, merged, minimal

if TYPE_CHECKING:
    import control as ct

_STATE_SPACE = "Give the plant in state-space form, or sample it with model.sample(dt)."


def realize(system: "ct.TransferFunction", orders: Container[int] = ()) -> Matrices:
    """Realise each entry alone, join them, and drop the states that they repeat."""
    p, m, discrete = system.noutputs, system.ninputs, bool(system.dt)
    entries = {(i, j): _Entry.of(system, i, j) for i, j in np.ndindex(p, m)}
    A, B, C, D = _joined(entries, p, m)
    if not len(A):
        return A, B, C, D
    roots = [entry.poles for entry in entries.values()]
    points = check_points(np.concatenate([*map(merged, roots)]), discrete, len(A))
    source, reference = _references(list(entries.values()), points, p, m)
    unit = balance(A, B, C, discrete=discrete).state
    whole = A * unit / unit[:, None], B / unit[:, None], C * unit, D
    if not source.matches(whole):
        raise DesignError(
            f"Rounding spoils the state-space form of this transfer function. {_STATE_SPACE}"
        )
    least = minimal(whole, distinct_poles(roots), reference, discrete)
    order = len(system.den[0][0]) - 1
    if p * m == 1 and len(least[0]) < order and order in orders:
        return _controller_form(system.num[0][0], system.den[0][0])
    if p * m == 1 and len(least[0]) == len(A):
        # One entry keeps the textbook's states, for which users write E, F and the noise.
        return _controller_form(entries[0, 0].num, entries[0, 0].den)
    return least


@dataclass(frozen=True)
class _Entry:
    """num / den, which is also z^-delay times `core`, a pair of polynomials in z - centre."""

    num: Array
    den: Array
    delay: int
    centre: int
    core: tuple[Array, Array]

    @classmethod
    def of(cls, system: "ct.TransferFunction", i: int, j: int) -> "_Entry":
        name = f"The transfer function from input {j} to output {i}"
        num, den = (checks.numbers(name, poly[i][j]) for poly in (system.num, system.den))
        if len(num) > len(den):
            raise ValueError(f"{name} is improper. Add poles until they outnumber its zeros.")
        if not num.any():
            num, den = np.zeros(1), np.ones(1)
        common = min(_roots_at_zero(num), _roots_at_zero(den)) if num.any() else 0
        num, den = num[: len(num) - common], den[: len(den) - common]
        delay = min(_roots_at_zero(den), len(den) - len(num)) if system.dt else 0
        rest = den[: len(den) - delay]
        # The poles of a sampled plant crowd around 1, where a companion form cannot part them.
        crowded = len(rest) > 1 and rest[-1] != 0 and np.roots(rest).real.min() > 0.3
        centre = int(bool(system.dt) and crowded)
        return cls(num, den, delay, centre, (_shifted(num, centre), _shifted(rest, centre)))

    @property
    def form(self) -> Matrices:
        """The core in state-space form."""
        A, B, C, D = _controller_form(*self.core)
        return A + self.centre * np.eye(len(A)), B, C, D

    @property
    def poles(self) -> Array:
        return np.append(np.roots(self.core[1]) + self.centre, np.zeros(min(self.delay, 1)))

    def response(self, points: Array) -> Array:
        num, den = (np.polyval(poly, points - self.centre) for poly in self.core)
        return np.asarray(num / den / points**self.delay)

    def rounding(self, points: Array) -> Array:
        """How far a change in the last digit of the coefficients can move the response."""
        num, den = (np.polyval(np.abs(poly), np.abs(points)) for poly in (self.num, self.den))
        below = np.abs(np.polyval(self.core[1], points - self.centre) * points**self.delay)
        return np.asarray(1e-16 * (num + np.abs(self.response(points)) * den) / below)


def _references(
    entries: list[_Entry], points: Array, p: int, m: int
) -> tuple[Reference, Reference]:
    """The response, with the error that its coefficients allow and that a removal may add."""
    response = np.transpose([e.response(points) for e in entries]).reshape(-1, p, m)
    rounding = np.transpose([e.rounding(points) for e in entries]).reshape(-1, p, m)
    size = np.maximum(np.abs(response), 1e-200)
    if (rounding > 1e-2 * size.max(axis=0)).any():
        warn(
            "The poles of this transfer function lie so close together that the rounding of its "
            f"coefficients can change its response by over 1 %. {_STATE_SPACE}"
        )
    # Beside a long delay a fast mode shows very faintly, and is still no rounding.
    least = 1e-12 if any(entry.delay for entry in entries) else TOLERANCE
    return (
        Reference.of(points, response, TOLERANCE + 100 * rounding / size),
        Reference.of(points, response, least + np.minimum(1e3 * rounding / size, 1e-6)),
    )


def _joined(entries: dict[tuple[int, int], _Entry], p: int, m: int) -> Matrices:
    """Each entry's core, between a shift register on its input and one on its output."""
    delays = np.reshape([entry.delay for entry in entries.values()], (p, m))
    after, before = _register_lengths(delays)
    early = np.minimum(delays, before)
    # Entries that have one input and one denominator share their states.
    keys = {(i, j): (j, early[i, j], e.centre, *e.core[1]) for (i, j), e in entries.items()}
    cores = {keys[place]: entry for place, entry in entries.items()}
    blocks = [
        *(np.eye(length, k=-1) for length in before),
        *(entry.form[0] for entry in cores.values()),
        *(np.eye(length, k=1) for length in after),
    ]
    starts = np.cumsum([0, *map(len, blocks)])
    n = starts[-1]
    system = la.block_diag(*blocks, np.zeros((p, m)))  # [A B; C D]
    # Where each input stands after 0, 1, ... samples, and what reaches each output after as many.
    taps = [[n + j, *range(starts[j], starts[j + 1])] for j in range(m)]
    inlets = [[n + i, *range(starts[i - p - 1], starts[i - p])] for i in range(p)]
    for tap in taps:
        system[tap[1:2], tap[0]] = 1
    for inlet in inlets:
        system[inlet[0], inlet[1:2]] = 1
    for (i, j), entry in entries.items():
        k, (_, b, c, d) = m + list(cores).index(keys[i, j]), entry.form
        tap, inlet = taps[j][early[i, j]], inlets[i][delays[i, j] - early[i, j]]
        core = slice(starts[k], starts[k + 1])
        system[core, tap], system[inlet, core], system[inlet, tap] = b[:, 0], c[0], d.item()
    return system[:n, :n], system[:n, n:], system[n:, :n], system[n:, n:]


def _register_lengths(delays: Array) -> tuple[Array, Array]:
    """The least lengths, for each output and each input, with output + input >= each delay."""
    p, m = delays.shape
    if not delays.any():
        return np.zeros(p, int), np.zeros(m, int)
    from scipy.optimize import milp

    sums = np.hstack([np.repeat(np.eye(p), m, axis=0), np.tile(np.eye(m), (p, 1))])
    lengths = milp(np.ones(p + m), integrality=1, constraints=(sums, delays.ravel(), np.inf)).x
    return np.round(lengths[:p]).astype(int), np.round(lengths[p:]).astype(int)


def _controller_form(num: Array, den: Array) -> Matrices:
    """As scipy.signal.tf2ss, which drops small coefficients and gives a plain gain a state."""
    n = len(den) - 1
    num, den = np.pad(num, (n + 1 - len(num), 0)) / den[0], den / den[0]
    A = np.eye(n, k=-1)
    A[:1] = -den[1:]
    return A, np.eye(n, 1), (num[1:] - num[0] * den[1:])[None], num[None, :1]


def _roots_at_zero(poly: Array) -> int:
    return len(poly) - len(np.trim_zeros(poly, "b"))


def _shifted(poly: Array, centre: int) -> Array:
    """The coefficients in powers of z - centre, by Horner's scheme in exact fractions."""
    if not centre:
        return poly
    exact = [Fraction(value) for value in poly]
    for end in range(len(exact), 1, -1):
        for k in range(1, end):
            exact[k] += centre * exact[k - 1]
    return np.array(exact, dtype=float)
