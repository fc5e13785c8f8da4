"""Where exact decoupling is impossible: the best ratio of faults to disturbances and noise."""

from collections.abc import Mapping
from typing import TypeAlias

import numpy as np

from ..core import checks
from ..core.checks import Array, Signals
from ..core.errors import DesignError
from ..core.tables import Table
from ..model.fault_model import FaultModel, linear_model
from .base import ResidualGenerator
from .numerics.probing import peak_gain, steady_gain
from .numerics.refusals import decoupled, named, warn_of_side_effects
from .numerics.relation import unknown_inputs
from .numerics.visibility import strong_flag
from .numerics.whitening import Directions, side_by_side, stated_noise, white_filter
from .parity_relations import Parity, ParitySpace

Sizes: TypeAlias = Signals | Mapping[str, float]


class OptimalFilter(ResidualGenerator):
    """A generator that lets a little of what it should ignore through. `leaks` says how much."""

    leaks: Table

    def __repr__(self) -> str:
        return f"{super().__repr__()}\n{self.leaks!r}"


class OptimalParity(OptimalFilter, Parity):
    """`ratio` is that of the root mean squares that faults of size 1 and the rest leave."""

    ratio: float


def optimal_filter(
    model: FaultModel,
    attenuate: Sizes = (),
    *,
    decouple: Signals = (),
    outputs: Signals | None = None,
) -> OptimalFilter:
    """The filter with the largest response to each fault, at each frequency, for its leak.

    The disturbances and the noise together have a gain of 1 to every channel at every frequency.
    No filter with that peak gain responds more to any fault (Ding's unified solution). Where they
    spare a sensor or an undamped mode, a hundredth as much noise is assumed there.

    :param attenuate: faults to count among the disturbances, or {fault or disturbance: its size}.
        The default size is 1, as the root of a variance or, in continuous time, of an intensity.
    :param decouple: faults or disturbances to be exactly blind to
    :param outputs: the sensors to use; by default all
    """
    model = linear_model(model)
    exact, sizes, nuisance = _nuisances(model, attenuate, decouple)
    visibility = decoupled(model, exact, outputs)
    relation, pencil = visibility.equations()
    white = white_filter(relation, pencil.observable(), nuisance, "The optimal filter")
    result = OptimalFilter(model, (white.A, white.B, white.C, white.D), white.state_map, white.name)
    result.verify(model.directions(exact))
    warn_of_side_effects(model, exact, visibility.sensors, result.name)
    result.leaks = _leaks(result, exact, sizes)
    return result


def optimal_parity(
    model: FaultModel,
    window: int,
    attenuate: Sizes = (),
    *,
    decouple: Signals = (),
    faults: Signals | None = None,
    outputs: Signals | None = None,
    strong: bool = False,
) -> OptimalParity:
    """The parity vector w, with w O = 0, that makes |w T_f| / |w T_d| largest.

    T_f holds the faults over the window, in their own units, and T_d the disturbances and the
    noise. The other arguments are those of `optimal_filter`.

    :param window: how many samples back it reaches
    :param faults: those to respond to; by default all that are neither attenuated nor decoupled
    :param strong: weigh constant faults, in place of faults that change from sample to sample
    """
    model, window = linear_model(model), checks.count("window", window, least=0)
    strong = strong_flag(strong)
    if not model.discrete:
        raise ValueError(
            "A parity vector weighs samples. Pass model.sample(dt), or use fdi.optimal_filter."
        )
    exact, sizes, nuisance = _nuisances(model, attenuate, decouple)
    visibility, chosen = (
        decoupled(model, exact, outputs),
        checks.indices("fault", faults, model.fault_names),
    )
    wanted = [j for j in chosen if model.fault_names[j] not in {*exact, *sizes}]
    if not wanted:
        raise ValueError("No fault is left to respond to. List one that is not attenuated.")
    if not visibility.visible[wanted].any():
        raise DesignError(
            f"No filter sees {named(visibility, wanted)}. List other faults, or decouple less."
        )
    space, unknown = ParitySpace(model, visibility.sensors, None), model.directions(exact)
    W = space.relations(unknown, window)
    signal, noise = (W @ space.toeplitz(*d, window) for d in (model.directions(wanted), nuisance))
    floor = (
        1e-10
        * np.linalg.norm(space.toeplitz(*model.directions(wanted), window))
        * np.linalg.norm(W)
    )
    if strong:
        signal = np.sum(np.split(signal, window + 1, axis=1), axis=0)
    if np.linalg.norm(signal) <= floor:
        raise DesignError(f"No parity relation within a window of {window} sees a fault. Widen it.")
    best = _best_row(signal, noise)
    plain = space.generator(best @ W, "The optimal parity filter")
    result = OptimalParity(model, (plain.A, plain.B, plain.C, plain.D), plain.state_map, plain.name)
    result.W, result.window = plain.W, window
    leak = np.linalg.norm(best @ noise)
    exactly = leak <= 1e-10 * np.linalg.norm(noise)
    result.ratio = np.inf if exactly else float(np.linalg.norm(best @ signal) / leak)
    result.verify(unknown)
    warn_of_side_effects(model, exact, visibility.sensors, result.name)
    result.leaks = _leaks(result, exact, sizes)
    return result


def _best_row(signal: Array, noise: Array) -> Array:
    """The unit row w with the largest |w signal| / |w noise|, even where that is infinite."""
    U, spread, _ = np.linalg.svd(noise)
    spread = np.pad(spread, (0, len(U) - len(spread)))
    white = U.T / np.maximum(spread, 1e-12 * spread.max() or 1.0)[:, None]
    best = np.linalg.svd(white @ signal, full_matrices=False)[0][:, :1].T @ white
    taps = (best @ signal)[0]
    return best * np.sign(taps[np.abs(taps).argmax()]) / np.linalg.norm(best)


def _nuisances(
    model: FaultModel, attenuate: Sizes, decouple: Signals
) -> tuple[list[str], dict[str, float], Directions]:
    """What is decoupled, the sizes of what is attenuated, and the latter beside the noise."""
    exact, listed = unknown_inputs(model, decouple, False), unknown_inputs(model, attenuate, False)
    if both := set(exact) & set(listed):
        raise ValueError(
            f"{checks.quoted(sorted(both))} is in attenuate and in decouple. Pick one."
        )
    sizes = {name: 1.0 for name in [*model.disturbance_names, *listed] if name not in exact}
    if isinstance(attenuate, Mapping):
        for name, size in zip(listed, attenuate.values(), strict=True):
            sizes[name] = checks.positive(f"The size of {name!r}", size)
    parts = [(model.directions(name), size) for name, size in sizes.items()]
    nuisance = side_by_side(stated_noise(model), *((E * k, G * k) for (E, G), k in parts))
    if not nuisance[0].shape[1]:
        raise DesignError(
            "There is nothing to attenuate: no noise, and no disturbance that is not decoupled. "
            "Give FaultModel a sensor_noise, or use fdi.nullspace."
        )
    return exact, sizes, nuisance


def _leaks(generator: ResidualGenerator, exact: list[str], sizes: dict[str, float]) -> Table:
    model, rows = generator.model, {}
    for name in model.fault_names + model.disturbance_names:
        system, size = generator.response(*model.directions(name)), sizes.get(name, 1.0)
        steady = float(np.linalg.norm(steady_gain(system, model.discrete), 2))
        role = "decoupled" if name in exact else "leaks" if name in sizes else "fault"
        gains = [0.0, 0.0] if name in exact else [peak_gain(system, model.discrete), steady]
        rows[name] = [role, size, size * gains[0], size * gains[1]]
    noise = peak_gain(generator.response(*stated_noise(model)), model.discrete)
    values = np.array([*rows.values(), ["leaks", 1.0, noise, np.nan]], dtype=object)
    columns = ["role", "size", "peak", "steady"]
    return Table(values, [*rows, "(noise)"], columns, "Response of the residual")
