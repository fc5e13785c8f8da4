"""Cut a campaign's cases into chunks, run them, and add up their tallies."""

import os
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from ..batch.engines import CHUNK
from ..blocks import FAULTPLANT, FAULTPLANT_S
from ..model.noise import ParameterSeed
from ..model.plant import Plant
from .checkpoint import Checkpoint, Tally
from .chunks import Case, Chunk, Setting
from .dispatch import progress_bar, spread
from .responses import runs_to_repeat
from .resuming import Resumption, Work


@dataclass
class Row:
    """A case, with what a table says of it. Its number in a tally is its place in the list."""

    case: Case
    labels: dict[str, Any] = field(default_factory=dict)
    plant: Plant | None = None


@dataclass(frozen=True)
class Runner:
    bd: Any
    setting: Setting
    runs: int
    workers: int | None
    checkpoint: str | os.PathLike[str] | None
    progress: bool | None

    def add_up(self, rows: list[Row], work: Work, isolate: bool | None = None) -> Tally:
        """`isolate` is that of a search, and None for other work."""
        bd, workers, chunks = self.bd, self.workers, list(self._chunks(rows, self.runs))
        tallies: Iterable[Tally]
        if self.checkpoint is None:
            tallies = spread(bd, map(work, chunks), workers)
        else:
            checkpoint, responses = Checkpoint(self.checkpoint), dict[int, str]()
            few = self._chunks(rows, runs_to_repeat(self.runs))
            for found in spread(bd, [partial(c.responses, isolate) for c in few], workers):
                responses |= found
            tallies = Resumption(checkpoint, bd, chunks, work, responses, workers)
        total: Tally = Counter()
        with progress_bar(len(chunks), self.progress) as bar:
            for tally in tallies:
                total.update(tally)
                bar.update()
        return total

    def parameters(self, rows: list[Row]) -> Iterator[dict[str, Any]]:
        """What was drawn for each run, on each plant. All cases share it."""
        for row in rows:
            if isinstance(self.setting.seed, ParameterSeed) and not row.case.profiles:
                plant = {"plant": row.labels["plant"]} if row.plant else {}
                for chunk in self._chunks([row], self.runs):
                    columns = {"run": chunk.pieces[0][2]} | chunk.parameters(self.bd)
                    for values in zip(*columns.values(), strict=True):
                        yield plant | dict(zip(columns, values, strict=True))

    def _chunks(self, rows: list[Row], count: int) -> Iterator[Chunk]:
        pieces: list[tuple[int, Case, range]] = []
        kinds = [self._stepping(row) for row in rows]
        for number, row in enumerate(rows):
            for start in range(0, count, CHUNK):
                runs = range(start, min(start + CHUNK, count))
                unlike = pieces and kinds[pieces[0][0]] != kinds[number]
                if unlike or sum(len(piece[2]) for piece in pieces) + len(runs) > CHUNK:
                    yield self._chunk(pieces, rows[pieces[0][0]].plant)
                    pieces = []
                pieces.append((number, row.case, runs))
        if pieces:
            yield self._chunk(pieces, rows[-1].plant)

    def _stepping(self, row: Row) -> Any:
        """Equal for cases that may share a chunk: none moves the Runge-Kutta steps of another."""
        if not self.bd.nstates:
            return id(row.plant)
        profiles, T = row.case.profiles.values(), self.setting.horizon.T
        edges = {edge for profile in profiles for edge in profile.edges(T)}
        # A fault that is there from the start enters the choice of the step.
        at_start = id(row) if row.case.onset == 0 else None
        return id(row.plant), edges, {profile.speed for profile in profiles}, at_start

    def _chunk(self, pieces: list[tuple[int, Case, range]], plant: Plant | None) -> Chunk:
        if plant is None:
            return Chunk(self.setting, pieces, None)
        blocks = self.bd.subsystems.items()
        names = [name for name, block in blocks if isinstance(block, FAULTPLANT | FAULTPLANT_S)]
        if len(names) != 1:
            raise ValueError("To vary the plant, the diagram needs exactly one FAULTPLANT block.")
        return Chunk(self.setting, pieces, (names[0], plant))
