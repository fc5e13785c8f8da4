"""Connect one Component to bdsim.

These classes have the names of bdsim's own base classes on purpose: bdsim takes a block's kind
from the name of its base, and would drop the state of a kind that it does not know.
"""

from collections.abc import Callable, Sequence
from copy import deepcopy
from typing import Any

import bdsim
import numpy as np

from ..core.checks import Array
from ..core.component import Component
from ..model.profiles import TIME_TOLERANCE
from ._arguments import ClockLike, checked_clock
from ._base import LibraryBlock
from ._host import (
    EVENT_WINDOW,
    Part,
    clock_of,
    diagram_being_compiled,
    recount_states,
    solver_is_asking,
)
from ._late_samples import warn_of_late_samples
from ._subsystems import adopt_blocks, separate_noise, share_outer_clock
from ._wiring import check_inputs, check_loops, users_block

Build = Callable[..., Component]


class Adapter(LibraryBlock, Part):
    """Checks the wires, sizes the state to them, and declares the component's edges."""

    component: Component

    def _prepare(self, build: Build, arguments: dict[str, Any], blockargs: dict[str, Any]) -> Any:
        self.component = self._design(build, arguments, blockargs.get("bd"))
        self.samples: list[Array] | None = None
        self._start = np.zeros(1)
        self._at_start: Callable[[float], bool] | None = None
        inputs, outputs = list(self.component.inputs), list(self.component.outputs)
        ports = {"inames": inputs, "nout": len(outputs), "onames": outputs}
        return ports | ({"nin": len(inputs)} if inputs else {}) | blockargs

    def _check_fit(self, design: Component) -> None:
        old = self.component
        if (list(design.inputs), design.outputs) != (list(old.inputs), old.outputs) or (
            design.has_state and self.blockclass == "function"
        ):
            raise ValueError("That value changes the block's ports or its kind. Make a new block.")
        if self.samples is not None and (
            any(
                w not in (None, len(s))
                for w, s in zip(design.inputs.values(), self.samples, strict=True)
            )
            or design.feedthrough != old.feedthrough
            or _output_widths(design, self.samples) != _output_widths(old, self.samples)
        ):
            raise ValueError(
                "That value changes the width of a wire, which bdsim fixes in compile(). "
                "Set it before compiling, or make a new block."
            )

    def _adopt(self, design: Component) -> None:
        self._check_fit(design)
        self.component = design
        if self.samples is not None:
            self._size(self._first_signals(self.samples))

    @property
    def title(self) -> str:
        return str(users_block(self).name)

    @property
    def feedthrough(self) -> bool:
        return self.component.feedthrough

    def _read(self, values: Sequence[Any]) -> list[Array]:
        signals = []
        for (port, width), value in zip(self.component.inputs.items(), values, strict=True):
            signal = np.asarray(value, float).ravel()
            if width is not None and signal.size != width:
                raise ValueError(
                    f"The wire into {self.title}.{port} has width {signal.size}, but that port "
                    f"needs width {width}. {users_block(self).width_remedy}"
                )
            signals.append(signal)
        return signals

    def _size(self, signals: list[Array]) -> None:
        """Size the state, now that the first evaluation has shown how wide the wires are."""
        self.samples = signals
        self._start = self.component.initial_state(*map(len, signals))

    def _first_signals(self, values: Sequence[Any]) -> list[Array]:
        if self.component.feedthrough:
            return self._read(values)
        return [np.zeros(width or 0) for width in self.component.inputs.values()]

    def compile(self) -> None:
        super().compile()
        self.samples = None
        diagram = diagram_being_compiled()
        # bdsim has no hook for a whole diagram, so the first of our blocks stands in for one.
        if self is next(b for b in diagram.blocklist if isinstance(b, Adapter)):
            adopt_blocks(diagram)
            separate_noise(diagram)
            check_inputs(diagram)
            check_loops(diagram)

    def check(self) -> None:
        """The component has checked its own arguments."""

    def configure(self) -> None:
        if self.samples is None:
            raise ValueError("fdiblocks sizes its blocks during compile(). Leave evaluate=True.")

    def getstate0(self) -> Array:
        return self._start

    def start(self, simstate: Any) -> None:
        edges = [t for t in self.component.edges(simstate.tf) if 0 < t <= simstate.tf]
        for t in edges:
            simstate.declare_event(self, t)
        self._at_start = simstate.at_event_interval_start if edges else None

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_at_start": None}  # it holds the last run's whole log

    def _time(self, t: float) -> float:
        """An interval that ends on an edge is integrated with the value from before the edge."""
        if self._at_start and not self._at_start(t) and solver_is_asking():
            return t - 2 * TIME_TOLERANCE
        return t

    def output(self, t: float, u: Sequence[Any], x: Any) -> list[Array]:
        if self.samples is None:
            self._size(self._first_signals(u))
            x = self.getstate0()
        return self._outputs(t, u, self._start if x is None else x)

    def _outputs(self, t: float, u: Sequence[Any], x: Array) -> list[Array]:
        if not self.component.feedthrough:
            return [x]
        return list(self.component.step(self._time(t), x, *self._read(u))[1])

    def output_safe(self, t: float, u: Any, x: Any) -> Any:
        return self._plainly(self.output, super().output_safe, t, u, x)

    def next_safe(self, t: float, u: Any, x: Any) -> Any:
        return self._plainly(self.next, super().next_safe, t, u, x)

    def deriv_safe(self, t: float, u: Any, x: Any) -> Any:
        return self._plainly(self.deriv, super().deriv_safe, t, u, x)

    @staticmethod
    def _plainly(method: Callable[..., Any], reported: Callable[..., Any], *arguments: Any) -> Any:
        """Let a ValueError reach the user, where bdsim would replace it by 'Fatal failure'."""
        try:
            return method(*arguments)
        except ValueError:
            raise
        except Exception:
            return reported(*arguments)


def _output_widths(component: Component, signals: list[Array]) -> list[int]:
    x = component.initial_state(*map(len, signals))
    return [len(y) for y in (component.idle(0.0, x, *signals) if component.feedthrough else [x])]


class SourceBlock(Adapter, bdsim.SourceBlock, bdsim.EventSource):
    def __init__(self, build: Build, arguments: dict[str, Any], **blockargs: Any) -> None:
        super().__init__(**self._prepare(build, arguments, blockargs))
        self._declare_parameters()


class FunctionBlock(Adapter, bdsim.FunctionBlock):
    def __init__(self, build: Build, arguments: dict[str, Any], **blockargs: Any) -> None:
        super().__init__(**self._prepare(build, arguments, blockargs))
        self._declare_parameters()


class ContinuousBlock(Adapter, bdsim.ContinuousBlock):
    def __init__(self, build: Build, arguments: dict[str, Any], **blockargs: Any) -> None:
        ports = self._prepare(build, arguments, blockargs)
        super().__init__(nstates=1, **ports)
        self._declare_parameters()

    def _size(self, signals: list[Array]) -> None:
        super()._size(signals)
        self.nstates = len(self._start)
        recount_states(self.bd)

    def deriv(self, t: float, u: Sequence[Any], x: Array) -> Array:
        return self.component.step(self._time(t), x, *self._read(u))[0]


class SampledBlock(Adapter, bdsim.SampledBlock):
    """Computes at a tick and holds in between, whoever else asks for its output meanwhile.

    bdsim's state vector is [ticks so far, the component's state, the held outputs].
    """

    def __init__(
        self, clock: ClockLike, build: Build, arguments: dict[str, Any], **blockargs: Any
    ) -> None:
        clock = checked_clock(clock)
        super().__init__(clock, ndstates=1, **self._prepare(build, arguments, blockargs))
        self._declare_parameters()

    @property
    def clock(self) -> bdsim.Clock:
        return clock_of(self)

    def __deepcopy__(self, memo: dict[int, Any]) -> "SampledBlock":
        share_outer_clock(self.clock, self._bd, memo)
        twin = memo[id(self)] = object.__new__(type(self))
        twin.__dict__.update(deepcopy(self.__getstate__(), memo))
        return twin

    def _size(self, signals: list[Array]) -> None:
        super()._size(signals)
        own, component = self._start, self.component
        held = component.idle(0.0, own, *signals) if component.feedthrough else (own,)
        ends = np.cumsum([1, len(own), *map(len, held)]).tolist()
        self._own, *self._held = map(slice, ends[:-1], ends[1:])
        self._start = np.concatenate([[0], own, *held])
        self.ndstates = len(self._start)
        recount_states(self.bd)

    def start(self, simstate: Any) -> None:
        warn_of_late_samples(self, self.title, list(self.component.inputs))

    def _due(self, t: float, x: Array) -> bool:
        return t >= self.clock.time(x.item(0) + 1) - EVENT_WINDOW

    def _outputs(self, t: float, u: Sequence[Any], x: Array) -> list[Array]:
        if self._due(t, x) and not (self.bd.nstates and solver_is_asking()):
            return super()._outputs(t, u, x[self._own])
        if x[0] == 0 and self.component.feedthrough:
            return list(self.component.idle(t, x[self._own], *self._read(u)))
        return [x[part] for part in self._held]

    def next(self, t: float, u: Sequence[Any], x: Array) -> Array:
        if not self._due(t, x):
            return x
        own, outputs = self.component.step(t, x[self._own], *self._read(u))
        following = np.concatenate([x[:1], own, *outputs])
        following[0] += 1
        return following
