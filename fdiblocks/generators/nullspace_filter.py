"""Filters from the left null space of the plant, which exist whenever any filter does."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np
from numpy.typing import ArrayLike

from ..core import checks
from ..core.checks import Array, Signals
from ..core.errors import DesignError, warn
from ..model.fault_model import FaultModel, linear_model
from .base import ResidualGenerator
from .numerics.cascade import cascade
from .numerics.merit import LEAK, Candidate, normalized, report
from .numerics.pencil import Pencil
from .numerics.placement import checked_poles, place_observer, requested_poles, take_poles
from .numerics.probing import (
    fault_pattern,
    in_series,
    probe_filter,
    probe_plant,
    probe_points,
    resolvent,
    typical_speed,
)
from .numerics.refusals import require_residual, warn_of_side_effects
from .numerics.relation import unknown_inputs
from .numerics.visibility import Visibility, strong_flag
from .numerics.whitening import stable_half, uniform_noise, white_filter

_DRAWS = 48
"""How many of the filters of one order are compared."""

_FEW = 10
"""Beyond this order, one repeated pole is hardly ever a good default."""

_LOST = 1e-8
"""A filter with less than this share of the best sensitivity to a fault does not see it."""


def nullspace(
    model: FaultModel,
    decouple: Signals = (),
    poles: ArrayLike | None = None,
    *,
    outputs: Signals | None = None,
    strong: bool = False,
    full: bool = False,
) -> ResidualGenerator:
    """The stable filter Q of least order with Q [I 0; G_u G_d] = 0 that sees every fault it can.

    G_d stands for the model's disturbances and the faults in `decouple`. There is no rank
    condition, and the plant may be unstable. The filter has one channel, whose peak gain from y
    is about 1. Where it would be spoilt by rounding, or 10,000 times less sensitive to a fault
    than a larger filter, a warning says so and names what is returned in its place.

    :param poles: one value for all, or a list, of which the first are taken. By default as in
        `dedicated_bank`. A large filter, or one that gains much by it, gets the poles that keep
        its gain level over frequency.
    :param outputs: the sensors to use; by default all
    :param strong: raise the order, if need be, until every constant fault that can leave a
        lasting residual does
    :param full: a basis of all such filters, with a channel for each spare sensor
    """
    model, strong, full = linear_model(model), strong_flag(strong), checks.flag("full", full)
    names = unknown_inputs(model, decouple)
    visibility = Visibility.of(model, outputs)
    decoupled = [j for j, name in enumerate(model.fault_names) if name in names]
    require_residual(visibility, decoupled, need_fault=not full)
    generator = Synthesis(visibility.without(decoupled), strong).design(poles, full)
    warn_of_side_effects(model, names, visibility.sensors, generator.name)
    return generator


class Synthesis:
    """The filters that are blind to what `visibility` has decoupled."""

    def __init__(self, visibility: Visibility, strong: bool) -> None:
        self.visibility, self.strong, model = visibility, strong, visibility.model
        self.model, (self.relation, pencil) = model, visibility.equations()
        blind = f" blind to {checks.quoted(visibility.blind_to)}" if visibility.blind_to else ""
        self.name = f"The nullspace filter{blind}"
        self.unknown, self.noise = model.directions(visibility.blind_to), uniform_noise(model)
        self.levels = pencil.staircase()
        self.pencil = pencil.observable(self.levels)
        self.faults, self.usual_pole = (
            model.directions(),
            0.5 if model.discrete else -typical_speed(model),
        )
        self.columns = visibility.columns[
            np.flatnonzero(visibility.visible), : self.faults[0].shape[1]
        ]
        self.lasting = visibility.lasting[visibility.visible]
        self.points = np.append(probe_points(model), float(model.discrete))
        self.best = self._sensitivity(self.pencil)

    def design(self, poles: ArrayLike | None, full: bool = False) -> ResidualGenerator:
        """The first good filter in rising order, or else the best of the rest, with a warning."""
        if poles is not None:
            most = max(np.size(poles), len(self.model.A), 1)
            poles = requested_poles(poles, self.model, most)
        wanted, chosen = self._search(poles, full)
        inaccurate = chosen is None or chosen.leak > 10 * LEAK
        if (
            inaccurate
            and poles is not None
            and (other := self._search(None, full)[1])
            and other.good
        ):
            warn(
                f"{self.name} has order {wanted}, and with these poles rounding would spoil it. "
                "It has poles that suit the plant in their place. Leave poles out, or choose "
                "them nearer the plant's."
            )
            return other.generator
        if chosen is None:
            raise DesignError(
                f"{self.name} exists, but rounding spoils its design. Reduce the model's order, "
                "sample more slowly, add a sensor, or decouple less."
            )
        report(chosen, self.visibility, wanted, full)
        return chosen.generator

    def _search(self, poles: Array | None, full: bool) -> tuple[int, Candidate | None]:
        """The least order, and the filter to return."""
        least, tried = None, list[Candidate]()
        for pencil in self._candidates(full):
            least = pencil.order if least is None else least
            if poles is not None and len(poles) < pencil.order:
                if pencil.order > least:
                    break
                raise ValueError(
                    f"poles has {len(poles)} values but {self.name} has {least} to place. "
                    "Give one for each state, or a single value for all."
                )
            if candidate := self._best_candidate(pencil, poles):
                if candidate.good:
                    return least, candidate
                tried.append(candidate)
        # A larger filter has to earn its place.
        worth = [a.merit / max(a.leak / LEAK, 1) / 30**i for i, a in enumerate(tried)]
        return least or 0, tried[int(np.argmax(worth))] if tried else None

    def _candidates(self, full: bool) -> Iterator[Pencil]:
        spare = self.pencil.channels - 1
        if spare > 0 and not full:
            yield from self._single_channels()
        if spare >= 0:
            yield self.pencil
        if spare > 0 and not full:
            # The last resort gives up the spare channels on arbitrary mixtures of the sensors.
            mixtures = np.random.default_rng(0).normal(size=(len(self.pencil.system), spare))
            mixtures[: len(self.model.A)] = 0
            yield self.pencil.without(mixtures).observable()

    def _single_channels(self) -> Iterator[Pencil]:
        """For each order at which one channel can see all the faults, the best of some draws."""
        orders = [k for k, level in enumerate(self.levels) if len(level.parity_rows)]
        for order in orders:
            relations = sum(len(level.parity_rows) for level in self.levels[: order + 1])
            draws = self.pencil.single_channels(self.levels, order, 1 if relations == 1 else _DRAWS)
            found = self._sensitivity(draws)
            peak = found.max(axis=0) / self.best.max(axis=0)
            steady = (found[-1] / np.maximum(self.best[-1], 1e-300))[:, self.lasting]
            kept = steady.max(axis=0) > _LOST
            if (peak.max(axis=0) > _LOST).all() and (kept.all() or not self.strong):
                worst = np.hstack([peak, steady[:, kept]]).min(axis=1, initial=1)
                yield draws.pick(int(np.argmax(worst >= (1 - 1e-6) * worst.max())))

    def _sensitivity(self, pencil: Pencil) -> Array:
        """At each point, each visible fault's response once the noise is made white."""
        rows = pencil.relations_at(self.points)
        noise = rows @ self.relation.pencil_entry(*self.noise)
        root = np.linalg.qr(noise.conj().mT)[1].conj().mT
        response = np.linalg.solve(root, rows @ self.relation.pencil_entry(*self.faults))
        return self._by_fault(response)

    def _by_fault(self, response: Array) -> Array:
        return np.sqrt((np.abs(response) ** 2).sum(axis=-2) @ self.columns.T)

    def _best_candidate(self, pencil: Pencil, poles: Array | None) -> Candidate | None:
        if poles is not None:
            return self._verified(pencil, poles)
        usual = np.full(pencil.order, self.usual_pole + 0j)
        if pencil.channels > 1 or pencil.order > _FEW:
            return self._verified(pencil, None) or self._verified(pencil, usual)
        first = self._verified(pencil, usual)
        if first and first.good and first.worst > 0.03:
            return first
        second = self._verified(pencil, None)
        if first and second and first.good >= second.good:
            return second if second.worst > 5 * first.worst else first
        return second or first

    def _realize(self, pencil: Pencil, poles: Array | None) -> ResidualGenerator:
        model = self.model
        if poles is None and pencil.channels > 1:
            return white_filter(self.relation, pencil, self.noise, self.name)
        if poles is None:
            level = stable_half(pencil, self.relation.pencil_entry(*self.noise))[0]
            poles = checked_poles(np.sort(np.linalg.eigvals(level)), pencil.order, model.discrete)
        if pencil.channels == 1:
            chosen = take_poles(poles, pencil.order)[0]
            return ResidualGenerator(model, *cascade(self.relation, pencil, chosen), self.name)
        relation = self.relation.solved(pencil)
        L = place_observer(relation.A, relation.C, poles, model.discrete, self.name)
        return ResidualGenerator(model, relation.observer(L), relation.T, self.name)

    def _verified(self, pencil: Pencil, poles: Array | None) -> Candidate | None:
        """Build the filter and check it against the plant. None if it is unsound."""
        with suppress(DesignError, np.linalg.LinAlgError):
            generator = normalized(self._realize(pencil, poles))
            generator.verify(self.unknown)
            responds, lasts = fault_pattern(generator, self.model)
            fades = (self.visibility.lasting & ~lasts).any()
            agrees = (responds == self.visibility.visible) | self.visibility.marginal
            if agrees.all() and not (self.strong and fades):
                allowed = self._sensitivity(pencil)[-1] > _LOST * self.best[-1]
                return self._measure(generator, allowed & self.lasting)
        return None

    def _measure(self, generator: ResidualGenerator, lasts: Array) -> Candidate:
        model, norm = self.model, np.linalg.norm
        points = probe_points(model, generator.poles)
        seen = generator.C @ resolvent(generator.A, np.append(points, float(model.discrete)))
        noise, faults = (
            seen @ B + D
            for _, B, _, D in (generator.response(*d) for d in (self.noise, self.faults))
        )
        found = self._by_fault(faults) / norm(noise, 2, axis=(1, 2)).max()
        steady = (found[-1, lasts] / self.best[-1, lasts]).min(initial=1)
        on_y = probe_filter(generator, model, points)

        def peaks(directions: tuple[Array, Array]) -> Array:
            plant = probe_plant(model, directions, points)
            size = (norm(plant.response, axis=1) + 1e6 * plant.rounding[:, 0]).max(axis=0)
            return norm(in_series(on_y, plant).response, axis=1).max(axis=0) / (size + (size == 0))

        faintest = (self.columns * peaks(self.faults)).max(axis=1, initial=0).min(initial=np.inf)
        leak = peaks(self.unknown).max(initial=0) / faintest
        shares = found.max(axis=0) / self.best.max(axis=0)
        # The known inputs cancel only to rounding, which the filter amplifies as it does noise.
        return Candidate(generator, shares, steady, max(leak, 1e-15 / shares.min(initial=1)))
