"""Spread chunks of work with joblib, and show their progress."""

import io
import pickle
import threading
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any, TypeVar

import bdsim

Result = TypeVar("Result")

_UNPACKING = threading.Lock()
"""A Dask worker has several threads, and bdsim cannot load its block library in two at once."""


def spread(
    bd: Any, jobs: Iterable[Callable[[Any], Result]], workers: int | None
) -> Iterator[Result]:
    """What each job returns for the diagram, in order."""
    from joblib import Parallel, delayed, effective_n_jobs

    if effective_n_jobs(workers) == 1:
        return (job(bd) for job in jobs)
    elsewhere = delayed(partial(_elsewhere, _pack(bd)))
    return Parallel(workers, return_as="generator")(map(elsewhere, jobs))


def progress_bar(chunks: int, progress: bool | None) -> Any:
    from tqdm.auto import tqdm

    hidden = None if progress is None else not progress
    return tqdm(total=chunks, unit="chunk", delay=0 if progress else 2, disable=hidden)


def _elsewhere(packed: bytes, job: Callable[[Any], Result]) -> Result:
    with _UNPACKING:
        bd = pickle.loads(packed)
    return job(bd)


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
