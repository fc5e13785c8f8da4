"""Take what a checkpoint holds of a campaign, run the rest, and store it."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import groupby
from typing import Any

from ..batch.engines import Together
from .checkpoint import Checkpoint, Tally
from .chunks import Chunk
from .digests import diagram_digest, digest, digest_is_complete
from .dispatch import spread

Work = Callable[[Chunk], Callable[[Any], Tally]]
"""From a chunk to its job. That takes the diagram, and returns counts that add up in any order."""


class Resumption:
    """Iterate over it for the tally of every chunk, in no fixed order.

    :param responses: by case, a digest of the signals in its first runs. It is part of each key,
        so an edit that the diagram's digest cannot see still sets the stored figures aside.
    """

    def __init__(
        self,
        checkpoint: Checkpoint,
        bd: Any,
        chunks: Sequence[Chunk],
        work: Work,
        responses: Mapping[int, str],
        workers: int | None,
    ) -> None:
        self._file, self._bd, self._chunks, self._workers = checkpoint, bd, chunks, workers
        self._jobs, diagram = [work(chunk) for chunk in chunks], diagram_digest(bd)
        self._version_1_keys = [digest(diagram, job) for job in self._jobs]
        self._keys = [
            digest(key, [responses[number] for number, *_ in chunk.pieces])
            for key, chunk in zip(self._version_1_keys, chunks, strict=True)
        ]
        self._left = dict.fromkeys(range(len(chunks)))

    def __iter__(self) -> Iterator[Tally]:
        for i in list(self._left):
            if (place := self._place(i)) is not None:
                del self._left[i]
                yield self._file.read(place)
        if self._file.version_1_places:
            yield from self._confirmed_version_1()
        yield from self._run(list(self._left))

    def _place(self, i: int) -> int | None:
        if self._keys[i] in self._file.places:
            return self._file.places[self._keys[i]]
        # A version 1 key is proof enough for numbers alone. It wrote wrong figures, though, for
        # some continuous diagrams and some that went through bdsim.
        sound = self._chunks[i].setting.engine is Together and not self._bd.nstates
        place = self._file.version_1_places.get(self._version_1_keys[i])
        return place if place and sound and digest_is_complete(self._bd, self._jobs[i]) else None

    def _run(self, wanted: Sequence[int]) -> Iterator[Tally]:
        results = spread(self._bd, [self._jobs[i] for i in wanted], self._workers) if wanted else ()
        for i, tally in zip(wanted, results, strict=True):
            yield self._store(i, tally)

    def _store(self, i: int, tally: Tally) -> Tally:
        self._file.write(self._keys[i], tally)
        del self._left[i]
        return tally

    def _confirmed_version_1(self) -> Iterator[Tally]:
        """Tell lines by their counts, where their keys are no proof or can no longer be made.

        A case's chunks were written in order. If the first and the last, run again, give the very
        counts of two lines at the right distance, then the lines between are the chunks between.
        """
        lines = [self._file.read(place) for place in self._file.version_1_places.values()]
        for _, group in groupby(list(self._left), self._likeness):
            case = list(group)
            if len(case) < 3 or case[-1] - case[0] != len(case) - 1:
                continue
            (first,) = self._run(case[:1])
            yield first
            if lines.count(first) != 1:  # counts that recur tell nothing apart
                continue
            stored = list(zip(case, lines[lines.index(first) :], strict=False))
            if len(stored) < 3:
                continue
            (last,) = self._run([stored[-1][0]])
            yield last
            if last == stored[-1][1] and lines.count(last) == 1:
                yield from (self._store(i, tally) for i, tally in stored[1:-1])

    def _likeness(self, i: int) -> list[tuple[int, int]]:
        return [(number, len(runs)) for number, _, runs in self._chunks[i].pieces]
