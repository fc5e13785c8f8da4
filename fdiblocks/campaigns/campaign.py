"""Figures of merit for a wired diagram, from many runs."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from numbers import Real
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from ..batch.batch import as_list, record
from ..batch.engines import Horizon, choose_engine, source_plug
from ..batch.nodes import outputs_of
from ..blocks import FAULTS
from ..core import checks
from ..core.checks import Signal
from ..core.errors import warn
from ..model.noise import ParameterSeed
from ..model.plant import Plant
from ..model.profiles import Profile
from . import intervals
from .chunks import SKIPPED, Case, Setting, profile_of
from .minimal import Line, MinimalFaults
from .results import CampaignResult, frame
from .runner import Row, Runner
from .verdicts import Expected, verdict_blocks

if TYPE_CHECKING:
    import pandas as pd

Faults = Mapping[Any, Any]
"""A fault's name to a size, a profile or a list of them. For several faults at once, tuples."""


class Campaign:
    """Runs a compiled diagram with faults of your choice, and keeps figures in place of traces.

    The faults go in through the diagram's FAULTS block, whose own profiles are set aside. Run i
    has the same noise in every case, and in `run_batch` with the same seed.

    :param onset: when faults start; by default a third of the way through
    :param verdicts: the blocks to judge; by default every decoder and monitor, or else every test
    :param expected: the suspects that count as right for a fault, where they have other names
    :param workers: as joblib's n_jobs. By default it follows `joblib.parallel_config`, which is
        also how to use a Dask cluster.
    :param checkpoint: a file that keeps finished chunks, so that the same call resumes
    :param progress: by default a bar appears in a terminal or notebook after two seconds
    :param dt: as in `run_batch`, like `max_step` and `draw_parameters`
    """

    def __init__(
        self,
        bd: Any,
        T: float,
        runs: int = 200,
        seed: int = 0,
        *,
        onset: float | None = None,
        verdicts: Sequence[Any] | None = None,
        expected: Expected | None = None,
        workers: int | None = None,
        checkpoint: str | os.PathLike[str] | None = None,
        progress: bool | None = None,
        dt: float | None = None,
        max_step: float | None = None,
        draw_parameters: bool = False,
    ) -> None:
        horizon, engine = Horizon(T, dt, max_step), choose_engine(bd)
        sources = [block.name for block in bd.blocklist if isinstance(block, FAULTS)]
        judged = verdict_blocks(bd) if verdicts is None else as_list("verdicts", verdicts)
        schemes = [str(source_plug(bd, block).block.name) for block in judged]
        source = sources[0] if len(sources) == 1 else None
        if source is None and any(bd[name].profiles for name in sources):
            raise ValueError(
                f"A campaign sets the faults of one FAULTS block, and this diagram has {sources}, "
                "so its healthy runs would not be healthy. Keep one, or clear their profiles."
            )
        seed = checks.count("seed", seed, least=0)
        seed = ParameterSeed(seed) if draw_parameters else seed
        self._setting = Setting(engine, horizon, seed, source, schemes, dict(expected or {}))
        self._bd, runs = bd, checks.count("runs", runs)
        self._onset = self._checked_onset(T / 3 if onset is None else onset)
        self._runner = Runner(bd, self._setting, runs, workers, checkpoint, progress)

    def run(
        self,
        faults: Faults | None = None,
        *,
        shape: str = "step",
        onsets: Sequence[float] | None = None,
        plants: Mapping[str, Plant] | None = None,
    ) -> CampaignResult:
        """Healthy runs, and runs for every fault, size and onset, on every plant.

        :param faults: such as {"temp": [0.1, 0.2], ("temp", "fuel"): (0.2, 0.5)}
        :param shape: what a plain number is: the size of a "step", or the rate of a "ramp"
        :param plants: models to simulate in place of the diagram's; the monitor keeps its own
        """
        rows = self._rows(faults or {}, shape, onsets)
        if plants:
            rows = [
                Row(row.case, {"plant": name} | row.labels, plant)
                for name, plant in plants.items()
                for row in rows
            ]
        tally = self._runner.add_up(rows, lambda chunk: chunk.outcomes)
        naming = {
            scheme: "suspects" in outputs_of(self._bd[scheme]) for scheme in self._setting.schemes
        }
        result = CampaignResult.of(tally, [row.labels for row in rows], naming)
        first = self._setting.schemes[0]
        _report_diverged(sum(tally[number, first, "diverged"] for number in range(len(rows))))
        if unjudged := sum(n for key, n in tally.items() if key[2:] == ("no data",)):
            warn(
                f"{unjudged} verdicts had no data to go by: the run stopped before the onset, or "
                "every sample was missing. The shares leave them out; .confusion counts them."
            )
        drawn = list(self._runner.parameters(rows))
        return replace(result, parameters=frame(drawn)) if drawn else result

    def minimal_faults(
        self,
        guesses: Mapping[str, float] | Sequence[str] | None = None,
        *,
        shapes: Sequence[str] = ("step", "ramp"),
        probability: float = 0.9,
        isolate: bool | Literal["both"] = False,
    ) -> "pd.DataFrame":
        """The smallest step and ramp rate that are caught before T with this probability.

        Each run is searched for the size at which it just raises an alarm, taking it that a
        larger fault is no harder to catch. `minimal` is the quantile of those sizes; it is 0 where
        false alarms alone do it, and infinite where no size does.

        :param guesses: the faults to search, each with a step size of the right sign and rough
            magnitude. A list of names starts from 1, and so by default do all faults.
        :param isolate: True asks for the right verdict, and not only for an alarm. "both" keeps
            `minimal` for an alarm and adds `minimal_named` for the right verdict, with `named`,
            the share of runs that do name a fault of that size.
        """
        if not 0 < probability < 1:
            raise ValueError(f"probability must lie between 0 and 1, not {probability}.")
        if isolate not in (False, True, "both"):
            raise ValueError(f"isolate must be False, True or 'both', not {isolate!r}.")
        guesses = self._fault_names() if guesses is None else guesses
        if isinstance(guesses, Sequence):
            guesses = dict.fromkeys([guesses] if isinstance(guesses, str) else guesses, 1.0)
        span, table, sizes = self._setting.horizon.T - self._onset, list[Line](), []
        for scheme in self._setting.schemes:
            for key, guess in guesses.items():
                fault = self._fault_name(key)
                checks.positive(f"The magnitude of the guess for {fault!r}", abs(guess))
                for shape in [shapes] if isinstance(shapes, str) else shapes:
                    table.append({"scheme": scheme, "fault": fault, "shape": shape})
                    sizes.append(guess if shape == "step" else guess / span)
        search = MinimalFaults(self._runner, self._onset, probability)
        search.add_column("minimal", table, sizes, isolate=isolate != "both" and bool(isolate))
        if isolate == "both":
            search.add_naming(table, sizes)
        _report_diverged(sum(line["diverged"] for line in table))
        if any(line["minimal"] == 0 for line in table):
            warn(
                "A minimal fault of 0 means that those runs alarm without any fault. Lower the "
                "false-alarm rate, shorten the runs, or pass isolate=True."
            )
        return frame(table)

    def roc(
        self, statistic: Any, faults: Faults, limits: ArrayLike | None = None
    ) -> "pd.DataFrame":
        """For each limit, the shares of healthy and of faulty samples that lie above it.

        :param statistic: a port; its largest magnitude is compared with the limit
        :param limits: by default 40 that span the healthy values
        """
        plug = source_plug(self._bd, statistic)
        port, rows = f"{plug.block.name}[{plug.port}]", self._rows(faults, "step", None)
        levels = np.unique(self._span(port) if limits is None else checks.numbers("limits", limits))
        tally = self._runner.add_up(rows, lambda c: partial(c.exceedances, port, levels.tolist()))
        lost = [tally[number, "diverged"] for number in range(len(rows))]
        _report_diverged(sum(lost))

        def share(number: int, level: int) -> intervals.Estimate:
            sums = tally[number, level, "sum"], tally[number, level, "squares"]
            skipped = [tally[number, level, name] for name in SKIPPED]
            return intervals.sample_share(
                *sums, self._runner.runs, tally[number, -1, "sum"], skipped
            )

        return frame(
            [
                row.labels
                | {"limit": limit}
                | intervals.columns("false_alarm", share(0, level))
                | intervals.columns("detection", share(number, level))
                | {"diverged": lost[0] + lost[number]}
                for number, row in enumerate(rows[1:], start=1)
                for level, limit in enumerate(levels)
            ]
        )

    def _span(self, port: str) -> ArrayLike:
        setting = self._setting
        trials = setting.trials(self._bd, [({}, range(32))])
        values = np.abs(record(setting.engine, self._bd, setting.horizon, trials, [port]).y[:, 1:])
        shares = np.concatenate([np.linspace(0, 0.85, 18), 1 - np.geomspace(0.1, 1e-4, 22)])
        return np.nanquantile(values.max(axis=2), shares)

    def _fault_names(self) -> list[str]:
        return list(fault_source(self._bd).component.names)

    def _fault_name(self, fault: Signal) -> str:
        names = self._fault_names()
        return names[checks.index("fault", fault, names)]

    def _checked_onset(self, onset: float) -> float:
        if not 0 <= onset < self._setting.horizon.T:
            raise ValueError(f"An onset of {onset} s lies outside the run. Start faults before T.")
        return float(onset)

    def _rows(self, faults: Faults, shape: str, onsets: Sequence[float] | None) -> list[Row]:
        rows = [Row(Case({}), {"fault": "healthy", "size": 0.0, "onset": np.nan})]
        if not isinstance(faults, Mapping):
            raise ValueError('faults must give each fault a size, as in {"temp": 0.2}.')
        for key, sizes in faults.items():
            several = isinstance(key, tuple)
            names = [self._fault_name(fault) for fault in (key if several else [key])]
            listed = isinstance(sizes, list | np.ndarray) or (
                isinstance(sizes, tuple) and not several
            )
            for size in sizes if listed else [sizes]:
                each = tuple(size) if several and np.ndim(size) else (size,) * len(names)
                if len(each) != len(names):
                    raise ValueError(f"The faults {key} need a size each, not {size}.")
                timed = all(isinstance(one, Profile) for one in each)
                for onset in [self._onset] if timed or onsets is None else onsets:
                    pairs = zip(names, each, strict=True)
                    profiles = {name: profile_of(one, shape, onset) for name, one in pairs}
                    start = self._checked_onset(min(map(onset_of, profiles.values())))
                    shown = size if isinstance(size, Real) else str(size)
                    labels = {"fault": ", ".join(names), "size": shown, "onset": start}
                    rows.append(Row(Case(dict(profiles.items()), start), labels))
        return rows


def _report_diverged(runs: int) -> None:
    if runs:
        warn(f"{runs} runs diverged. They count as failures; see the column 'diverged'.")


def fault_source(bd: Any) -> Any:
    sources = [block for block in bd.blocklist if isinstance(block, FAULTS)]
    if len(sources) != 1:
        raise ValueError(
            f"To inject faults, the diagram needs one FAULTS block, not {len(sources)}."
        )
    return sources[0]


def onset_of(profile: Profile) -> float:
    """A profile's first edge; one that declares none is there from the start."""
    return float(getattr(profile, "at", min(profile.edges(0.0), default=0.0)))
