"""Spread chunks of work with joblib, show progress, and add up their tallies."""

import io
import pickle
import threading
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any

import bdsim

from .checkpoint import Checkpoint, Tally, diagram_digest, digest

Work = Callable[[Any], Tally]
"""Takes the diagram and returns whole numbers, whose sum is the same in any order."""

_UNPACKING = threading.Lock()
"""A Dask worker has several threads, and bdsim cannot load its block library in two at once."""


def add_up(
    bd: Any,
    chunks: Iterable[Work],
    count: int,
    workers: int | None,
    checkpoint: Checkpoint | None,
    progress: bool | None,
) -> Tally:
    from joblib import Parallel, delayed, effective_n_jobs
    from tqdm.auto import tqdm

    total: Tally = Counter()
    stored, keys = Counter(total), deque[str]()
    diagram = diagram_digest(bd) if checkpoint else ""
    hidden = None if progress is None else not progress
    with tqdm(total=count, unit="chunk", delay=0 if progress else 2, disable=hidden) as bar:

        def unfinished() -> Iterator[Work]:
            for work in chunks:
                key = digest(diagram, work) if checkpoint else ""
                if checkpoint and key in checkpoint:
                    stored.update(checkpoint.read(key))
                    bar.update()
                else:
                    keys.append(key)
                    yield work

        if effective_n_jobs(workers) == 1:
            results = (work(bd) for work in unfinished())
        else:
            job = delayed(partial(_elsewhere, _pack(bd)))
            results = Parallel(workers, return_as="generator")(map(job, unfinished()))
        for tally in results:
            total.update(tally)
            key = keys.popleft()
            if checkpoint:
                checkpoint.write(key, tally)
            bar.update()
    total.update(stored)
    return total


def _elsewhere(packed: bytes, work: Work) -> Tally:
    with _UNPACKING:
        bd = pickle.loads(packed)
    return work(bd)


def _pack(bd: Any) -> bytes:
    """The diagram for another process, which makes a simulator of its own."""
    import cloudpickle

    class Packer(cloudpickle.Pickler):
        def reducer_override(self, value: Any) -> Any:
            if isinstance(value, bdsim.BDSim):
                return quiet_simulator, ()
            return super().reducer_override(value)

    buffer = io.BytesIO()
    try:
        Packer(buffer).dump(bd)
    except (pickle.PicklingError, TypeError) as error:
        raise ValueError(
            f"The diagram cannot be sent to workers ({error}). Use workers=1."
        ) from None
    return buffer.getvalue()


def quiet_simulator() -> bdsim.BDSim:
    """A simulator that prints nothing, draws nothing and leaves the command line alone."""
    quiet = {"quiet": True, "progress": False, "graphics": False}
    return bdsim.BDSim(packages="fdiblocks", sysargs=False, toolboxes=False, **quiet)
