"""A live display of residuals, limits and verdict."""

from collections.abc import Sequence
from time import monotonic
from typing import Any, Unpack

import numpy as np
from bdsim import GraphicsBlock
from numpy.typing import ArrayLike

from ..core.checks import Array
from ..core.row_scales import RowScale, number_rows
from ..core.status import Status
from ..evaluation.thresholds import Limits, Threshold
from ._adapters import Adapter
from ._arguments import BlockArgs
from ._cached_axes import CachedAxes
from ._help import shorten_help
from ._host import EVENT_WINDOW

_BLUE, _ORANGE, _VERMILLION, _INK = "#0072B2", "#E69F00", "#D55E00", "#222222"
_BARS = {Status.ISOLATED: (_BLUE, 8), Status.AMBIGUOUS: (_ORANGE, 3), Status.UNKNOWN: (_INK, 8)}


class ScopeArgs(BlockArgs, total=False):
    """What bdsim adds for a display."""

    movie: str
    timestamp: bool
    timestamp_fmt: str
    watch: bool


class FAULTSCOPE(GraphicsBlock):
    """Shows each channel of `r` between its limits, on a scale of its own, during a run.

    With `faults` it also has the inputs `suspects` and `status`, which a decoder gives, and shows
    the verdict below. With graphics=False it records and draws nothing.
    """

    nin = -1
    nout = 0

    def __init__(
        self,
        limit: ArrayLike | Limits | Adapter | None = None,
        faults: Sequence[str] | None = None,
        *,
        channels: Sequence[str] | None = None,
        units: Sequence[str] | None = None,
        nin: int | None = None,
        **blockargs: Unpack[ScopeArgs],
    ) -> None:
        """
        :param limit: a bound on |r|: one, or one for each channel; fdi.Limits; or a THRESHOLD block
        :param faults: the names of the suspects, such as model.fault_names
        :param channels: the names of the channels of r
        :param units: the unit of r, or one for each channel
        :param nin: only for bdedit, which draws this many inputs: 1, or 3 with faults
        :type nin: int
        """
        _band(limit)
        ports = ["r"] if faults is None else ["r", "suspects", "status"]
        if nin not in (None, len(ports)):
            raise ValueError(f"nin is 3 with faults and 1 without, not {nin}. Make the two agree.")
        named: dict[str, Any] = {"nin": len(ports), "inames": ports, **blockargs}
        super().__init__(**named)
        self.limit, self.faults, self.channels, self.units = limit, faults, channels, units
        for name in "limit", "channels", "units":
            self.add_param(name, when="setup", coerce=False)
        self.add_param("faults", when="never")
        self._shown = False
        self._log: Array = np.empty((0, 0))

    def start(self, simstate: Any) -> None:
        super().start(simstate)
        self._shown, self._end, self._count = bool(simstate.options.graphics), simstate.tf, 0
        self._filmed, self._next_draw = bool(self.movie or simstate.options.movies), 0.0
        self._own_figure = self._shown and self.ax.get_subplotspec().get_geometry()[:2] == (1, 1)
        if self._own_figure and simstate.options.animation:
            figure = self.ax.figure
            self.ax.remove()
            self.ax = figure.add_subplot(axes_class=CachedAxes)

    def record(self, t: float, inports: list[Any]) -> None:
        if not self._shown:
            return
        signals = [np.asarray(value, dtype=float).ravel() for value in inports]
        if not self._count:
            self._lay_out([len(signal) for signal in signals])
        if self._count == len(self._log):
            self._log = np.vstack([self._log, np.empty_like(self._log)])
        self._log[self._count] = np.concatenate([[t], *signals])
        self._count += 1
        # bdsim refreshes a display now and then, and need not do so after the last sample.
        if t >= self._end - EVENT_WINDOW:
            self.ax.caching = False
            self._refresh()

    def record_safe(self, t: float, inports: Any) -> Any:
        return Adapter._plainly(self.record, super().record_safe, t, inports)

    def step(self, t: float, inports: list[Any]) -> None:
        """bdsim asks at every sample of an animation. Drawing gets a fifth of the time."""
        start = monotonic()
        if self._shown and (self._filmed or start >= self._next_draw):
            self._refresh()
            super().step(t, inports)
            self._next_draw = start + 5 * (monotonic() - start)

    def done(self, block: bool = False, **kwargs: Any) -> None:
        if self._shown:
            self.ax.caching = False
            self._refresh()
            super().done(block=block, **kwargs)

    def _lay_out(self, widths: list[int]) -> None:
        """A row for each channel, then a lower one for each fault, once the widths are known."""
        width, (lower, upper) = widths[0], _band(self.limit)
        channels = _names(self.channels, [f"r[{i}]" for i in range(width)])
        faults = _names(self.faults, [])
        units = [self.units] * width if isinstance(self.units, str) else _names(self.units, [])
        wanted = [("r", lower.size, "limit")] if lower.ndim else []
        wanted += [("r", len(units), "units")] if units else []
        wanted += [("r", len(channels), "channels"), ("suspects", len(faults), "faults")]
        found = dict(zip(("r", "suspects", "status"), widths, strict=False))
        for port, size, reason in [*wanted, ("status", 1, "a decoder's status")]:
            if found.get(port, size) != size:
                raise ValueError(
                    f"The wire into {self.name}.{port} has width {found[port]}, but {reason} has "
                    f"length {size}. Make the two agree."
                )
        self._bounds = np.array([np.broadcast_to(side, width) for side in (lower, upper)])
        self._log = np.empty((256, 1 + sum(widths)))
        for row, unit in enumerate(units):
            channels[row] += f" ({unit})" if unit not in ("", "1") else ""
        verdicts = [*faults, "unknown"] if len(widths) > 1 else []
        pitch = np.clip(0.12 * width, 0.15, 0.6)  # of a verdict's row, where a channel's is 1
        self._verdict_rows = width - 0.5 + pitch * (0.7 + np.arange(len(verdicts)))
        depth = pitch * (len(verdicts) + 0.4) if verdicts else 0
        ax, rows = self.ax, np.concatenate([np.arange(width), self._verdict_rows])
        ax.set_yticks(rows, channels + verdicts, parse_math=False, fontsize="small")
        ax.tick_params(axis="y", length=0)  # a name stands for a whole row, not for a value
        ax.set(xlim=(0, self._end), ylim=(width - 0.5 + depth, -0.5), xlabel="time (s)")
        ax.set_title(self.name_tex, loc="left", fontsize="medium", parse_math=False)
        for row in range(width - (not verdicts)):
            ax.axhline(row + 0.5, color="0.85", linewidth=0.6)
        self._traces = [ax.plot([], [], color=_BLUE, lw=0.9, gid="r")[0] for _ in channels]
        self._outside = [ax.plot([], [], color=_VERMILLION, lw=1.1)[0] for _ in channels]
        (self._limits,) = ax.plot([], [], color=_INK, lw=0.8, ls="--", gid="limit")
        self._bars = {}
        for status, (colour, thickness) in _BARS.items() if verdicts else ():
            word = status.name.lower()
            pen = {"color": colour, "lw": thickness, "solid_capstyle": "butt"}
            self._bars[status] = ax.plot([], [], label=word, gid=word, **pen)[0]
        if verdicts:
            place = {"loc": "lower right", "bbox_to_anchor": (1, 1), "borderaxespad": 0}
            ax.legend(ncols=3, frameon=False, fontsize="x-small", **place)
        if self._own_figure:  # and not a tile among other displays
            needed = 1 + (width + depth) * max(0.5, 0.17 / pitch if verdicts else 0)
            ax.figure.set_figheight(max(ax.figure.get_figheight(), min(needed, 10)))

    def _refresh(self) -> None:
        if not self._count:
            return
        log, width = self._log[: self._count], len(self._traces)
        t, limits, scales = log[:, 0], [], []
        for row, (r, band) in enumerate(zip(log[:, 1 : 1 + width].T, self._bounds.T, strict=True)):
            bounds, seen = band[np.isfinite(band)], r[np.isfinite(r)]
            low, high = (f(np.concatenate([seen, bounds]), initial=0) for f in (np.min, np.max))
            scales.append(scale := RowScale(row, low, high, tuple(bounds)))
            y = scale.position(r)
            self._traces[row].set_data(t, y)
            self._outside[row].set_data(t, np.where((r < band[0]) | (r > band[1]), y, np.nan))
            limits += [(0, self._end, scale.position(bound)) for bound in bounds]
        number_rows(self.ax, scales)
        self.ax.picture = None
        if self._own_figure:
            self.ax.figure.tight_layout()  # a layout engine would run again at every frame
        self._limits.set_data(*_segments(limits))
        suspects, status = log[:, 1 + width : -1] > 0.5, log[:, -1]
        until = np.append(t, t[-1])
        for verdict, bar in self._bars.items():
            rows = np.column_stack([suspects, status == Status.UNKNOWN])
            on = (rows & (status == verdict)[:, None]).T
            which, sample = np.nonzero(np.diff(on, prepend=False, append=False))
            ends = until[sample[::2]], until[sample[1::2]]
            bar.set_data(*_segments(np.column_stack([*ends, self._verdict_rows[which[::2]]])))


shorten_help(FAULTSCOPE)


def _band(limit: Any) -> tuple[Array, Array]:
    """The limits in the units of r. A block is asked at each run, so the two stay in step."""
    if isinstance(limit, Adapter):
        test = limit.component
        if not isinstance(test, Threshold):
            raise ValueError(f"{limit.name} is no THRESHOLD block. Give its limit as a number.")
    else:
        test = Threshold(Limits() if limit is None else limit)
    return np.asarray(test.band.lower), np.asarray(test.band.upper)


def _names(names: Sequence[str] | None, default: list[str]) -> list[str]:
    return default if names is None else [names] if isinstance(names, str) else [*map(str, names)]


def _segments(pieces: ArrayLike) -> tuple[Array, Array]:
    """The x and y of one broken line through level pieces, each given as (start, stop, y)."""
    start, stop, y = np.reshape(pieces, (-1, 3)).T
    gap = np.full_like(y, np.nan, dtype=float)
    return np.column_stack([start, stop, gap]).ravel(), np.column_stack([y, y, gap]).ravel()
