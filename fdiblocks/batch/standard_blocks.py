"""bdsim's usual blocks, restated for signals that carry a row for each run.

A channel's values lie together in memory where they can, since NumPy is slow on a short last axis.
"""

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from bdsim.blocks import connections, continuous, functions, linalg, sampled, sources

from ..blocks._host import clock_of
from ..core.checks import Array
from ..core.component import Outputs, join
from .seeded_normals import seeded_normals

Equation = Callable[[float, Array, Sequence[Array]], Any]


@dataclass
class BatchForm:
    """A block's outputs, and its next state or derivative, as functions of (t, x, inputs)."""

    output: Equation
    update: Equation | None = None
    _: KW_ONLY
    speed: float = 0.0
    may_fail: bool = False
    may_jump: bool = False
    limits: tuple[Any, Any] | None = None


def batch_form(block: Any, seeds: Sequence[int]) -> BatchForm | None:
    """None for a block, or a use of one, that has no batch form. `seeds` are for its noise."""
    signals = [*block.insig, *block.outsig]
    if not all(_is_plain(signal) for signal in signals):
        return None
    _check_widths(block)
    if type(block) in (sampled.Anoise_S, sampled.Mnoise_S):
        return _noise(block, seeds)
    # By exact type, since a user's subclass may do anything.
    rule = _RULES.get(type(block))
    return rule(block) if rule else None


def size_of(signal: Any) -> int:
    return int(np.prod(signal.shape or 1))


def _check_widths(block: Any) -> None:
    """Refuse the uses in which bdsim drops channels without a word."""
    if type(block) is connections.Mux:
        given, kept = sum(map(size_of, block.insig)), size_of(block.outsig[0])
        remedy = "bdsim's MUX skips NumPy integers. Make its inputs floats: 1.0 for 1."
    elif type(block) in _WITH_MEMORY:
        given, kept = size_of(block.insig[0]), len(block.getstate0())
        remedy = f"Give it x0=np.zeros({given})."
    else:
        return
    if given > kept:
        raise ValueError(f"{block.name} gets {given} channels but keeps {kept}. {remedy}")


def _is_plain(signal: Any) -> bool:
    if signal.shape is None:
        return issubclass(signal.type, int | float | np.floating | np.integer)
    return len(signal.shape) <= 1 and signal.dtype.kind in "fi"


def _stateless(function: Callable[..., Array], **traits: Any) -> BatchForm:
    return BatchForm(lambda t, x, u: (function(*u),), **traits)


def _state(t: float, x: Array, u: Sequence[Array]) -> Outputs:
    return (x,)


def _source(block: Any) -> BatchForm:
    hertz = block.freq / (1 if block.unit == "Hz" else 2 * np.pi) if block.type == "waveform" else 0
    return BatchForm(
        lambda t, x, u: (np.asarray(block.output(t, [], None)[0], dtype=float).reshape(-1),),
        speed=2 * np.pi * hertz,
    )


def _gain(block: Any) -> BatchForm:
    # To bdsim an array is a matrix, and a list has a gain for each channel.
    K = np.asarray(block.K, dtype=float)
    if block.insig[0].shape is None or K.ndim == 0 or not isinstance(block.K, np.ndarray):
        gains = K.reshape(-1)
        return _stateless(lambda u: np.multiply(u, gains, order="F"))
    matrix = K[:, None] if K.ndim == 1 else K.T if block.premul else K
    return _stateless(lambda u: u @ matrix)


def _sum(block: Any) -> BatchForm | None:
    first, *others = block.signs

    def total(*inputs: Array) -> Array:
        result = inputs[0] if first == "+" else -inputs[0]
        for sign, signal in zip(others, inputs[1:], strict=True):
            result = result + signal if sign == "+" else result - signal
        return result

    return _stateless(total) if set(block.mode or "r") == {"r"} else None


def _product(block: Any) -> BatchForm:
    # bdsim multiplies arrays as matrices, so a second vector makes a dot product.
    vectors = [signal.shape is not None for signal in block.insig]

    def product(*inputs: Array) -> Array:
        result = inputs[0] if block.ops[0] == "*" else 1 / inputs[0]
        for op, vector, signal in zip(block.ops[1:], vectors[1:], inputs[1:], strict=True):
            result = result * signal if op == "*" else result / signal
            result = result.sum(axis=-1, keepdims=True) if vector else result
        return result

    return _stateless(product, may_fail="/" in block.ops)


def _power(block: Any) -> BatchForm:
    return _stateless(lambda u: u ** np.asarray(block.p, dtype=float), may_fail=True)


def _deadband(block: Any) -> BatchForm:
    return _stateless(lambda u: u - np.clip(u, block.lower, block.upper))


def _switch(block: Any) -> BatchForm:
    signal = block.insig[2]
    whole = (
        signal.dtype.kind == "i"
        if signal.shape is not None
        else issubclass(signal.type, int | np.integer)
    )

    def select(X: Array, Y: Array, S: Array) -> Array:
        # As in bdsim: without a threshold, an integer is true or false and a float has a sign.
        by_truth = signal.type is bool or (whole and block.threshold is None)
        return np.where(S != 0 if by_truth else S >= (block.threshold or 0), X, Y)

    return _stateless(select, may_jump=True)


def _norm(block: Any) -> BatchForm:
    return _stateless(lambda u: np.linalg.norm(u, block.ord, axis=-1, keepdims=True))


def _index(block: Any) -> BatchForm:
    index = block.index if isinstance(block.index, slice) else np.atleast_1d(block.index)
    return _stateless(lambda u: u.T[index].T)


def _linear(block: Any) -> BatchForm:
    A, B, C = (np.array(M, dtype=float).T for M in (block.A, block.B, block.C))
    D = None if block.D is None else np.array(block.D, dtype=float).T
    return BatchForm(
        lambda t, x, u: (x @ C if D is None else x @ C + join(*u) @ D,),
        lambda t, x, u: x @ A + join(*u) @ B,
    )


def _bounds(block: Any) -> tuple[Any, Any]:
    return -np.inf if block.min is None else block.min, np.inf if block.max is None else block.max


def _integrator(block: Any) -> BatchForm | None:
    low, high = _bounds(block)

    def rate(t: float, x: Array, u: Sequence[Array]) -> Array:
        drive = block.gain * u[0]
        return drive * ~(((x >= high) & (drive > 0)) | ((x <= low) & (drive < 0)))

    if block.enable:
        return None
    if block.min is None and block.max is None:
        return BatchForm(_state, lambda t, x, u: block.gain * u[0])
    return BatchForm(lambda t, x, u: (np.clip(x, low, high),), rate, limits=(low, high))


def _accumulator(block: Any) -> BatchForm:
    gain, (low, high) = block.gain * block.T, _bounds(block)
    scalar = block.insig[0].shape is None

    def update(t: float, x: Array, u: Sequence[Array]) -> Array:
        following = x + gain * u[0]
        if block.min is not None or block.max is not None:
            following = np.minimum(np.maximum(following, low), high)
        if block.enable is None:
            return following
        # The user's function knows one run at a time.
        batch = following.shape[:-1]
        rows = (np.broadcast_to(a, (*batch, a.shape[-1])) for a in (u[0], x))
        pairs = zip(*map(np.atleast_2d, rows), strict=True)
        on = [bool(block.enable(t, [v[0] if scalar else v], state)) for v, state in pairs]
        return np.where(np.reshape(on, (*batch, 1)), following, 0.0)

    return BatchForm(_state, update)


def _difference(block: Any) -> BatchForm:
    return BatchForm(lambda t, x, u: (block.gain * (u[0] - x) / block.T,), lambda t, x, u: u[0])


def _noise(block: Any, seeds: Sequence[int]) -> BatchForm:
    additive, offset = isinstance(block, sampled.Anoise_S), clock_of(block).offset

    def draw(t: float, x: Array, u: Sequence[Array]) -> Array:
        # bdsim seeds a generator for each tick, so a run replays only if we do the same.
        tick, width = max(round((t - offset) / block.T), 0), x.shape[-1]
        return (not additive) + np.asarray(block.sigma) * seeded_normals(seeds, tick, width)

    return BatchForm(lambda t, x, u: (u[0] + x if additive else u[0] * x,), draw)


_WITH_MEMORY = sampled.ZOH, sampled.Integrator_S, sampled.Deriv_S, continuous.Integrator
_SOURCES = sources.Constant, sources.Time, sources.WaveForm, sources.Piecewise, sources.Step
_LINEAR = continuous.LTI_SS, continuous.LTI_SISO, continuous.Deriv2, sampled.LTI_SS_S
_RULES: dict[type, Callable[[Any], BatchForm | None]] = {
    **dict.fromkeys((*_SOURCES, sources.Ramp), _source),
    **dict.fromkeys((*_LINEAR, sampled.LTI_SISO_S), _linear),
    functions.Gain: _gain,
    functions.Sum: _sum,
    functions.Prod: _product,
    functions.Clip: lambda block: _stateless(lambda u: np.clip(u, block.min, block.max)),
    functions.Abs: lambda block: _stateless(np.abs),
    functions.Sign: lambda block: _stateless(np.sign, may_jump=True),
    functions.Switch: _switch,
    functions.Sqrt: lambda block: _stateless(lambda u: np.sign(u) * np.sqrt(np.abs(u))),
    functions.Pow: _power,
    functions.Deadband: _deadband,
    linalg.Norm: _norm,
    linalg.Slice1: _index,
    connections.Mux: lambda block: _stateless(join),
    connections.DeMux: lambda block: BatchForm(lambda t, x, u: np.split(u[0], block.nout, axis=-1)),
    connections.Index: _index,
    continuous.Integrator: _integrator,
    sampled.Integrator_S: _accumulator,
    sampled.Deriv_S: _difference,
    sampled.ZOH: lambda block: BatchForm(_state, lambda t, x, u: u[0]),
}
