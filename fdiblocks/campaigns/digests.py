"""A short text that changes with a diagram's wiring or parameters, or with the work asked of it.

It cannot see all that a function reads, so a checkpoint also checks how the diagram responds.
"""

import dataclasses
import inspect
from collections.abc import Mapping
from functools import cached_property, partial
from hashlib import blake2b
from numbers import Number
from types import CodeType, MethodType, ModuleType
from typing import Any

import bdsim
import control as ct
import numpy as np
from bdsim.blocks.sinks import Event, Stop

from ..model.fault_model import FaultModel


def digest(*values: Any) -> str:
    return blake2b(repr(_content(values, ())).encode(), digest_size=16).hexdigest()


def diagram_digest(bd: Any) -> str:
    """Of the wiring and of every parameter but the seeds, which a campaign sets itself."""
    return digest(
        [(b.name, b.type, b.inports, _settings(b)) for b in _blocks(bd)],
        [(clock.T, clock.offset, clock.blocklist) for clock in bd.clocklist],
    )


def digest_is_complete(bd: Any, work: Any) -> bool:
    """Whether both hold numbers alone, and no code or object of the user's."""
    return _is_data([work, [(type(block), _settings(block)) for block in _blocks(bd)]])


def _is_data(value: Any) -> bool:
    match value:
        case None | str() | Number() | slice() | range() | np.ndarray() | FaultModel():
            return True
        case Mapping():
            return _is_data(list(value.values()))
        case list() | tuple():
            return all(map(_is_data, value))
        case partial():
            return _is_data([value.func, value.args])
        case MethodType():
            return _is_data(value.__self__)
        case type():
            return value.__module__.partition(".")[0] in ("fdiblocks", "bdsim")
    return dataclasses.is_dataclass(value) and _is_data([type(value), _fields(value)])


def _blocks(bd: Any) -> list[Any]:
    """All but the sinks that only look on."""
    blocks = [*bd.blocklist, *bd.subsystems.values()]
    return [block for block in blocks if block.nout or isinstance(block, Stop | Event)]


def _settings(block: Any) -> dict[str, Any]:
    """Defaults are left out, so that a parameter added in a later release changes no digest."""
    defaults = {p.name: p.default for p in inspect.signature(type(block)).parameters.values()}
    return {
        name: value
        for name, value in block.parameters().items()
        if name != "seed" and digest(value) != digest(defaults.get(name))
    }


def _content(value: Any, parents: tuple[int, ...]) -> Any:
    """What a value holds, free of addresses and caches, so that another process agrees."""
    if value is None or isinstance(value, str | bytes | int | slice | range):
        return value
    if isinstance(value, float | complex | np.generic | np.ndarray):
        return np.asarray(value).tolist()
    if id(value) in parents:
        return None
    inner: Any
    match value:
        case bdsim.Block():
            inner = value.name
        case bdsim.Plug():
            inner = value.block.name, value.port
        case Mapping():
            inner = sorted(value.items(), key=lambda item: str(item[0]))
        case set() | frozenset():
            inner = sorted(value, key=str)
        case list() | tuple():
            return [_content(item, (*parents, id(value))) for item in value]
        case FaultModel():  # by its equations, so that a later release's fields change nothing
            inner = [value.system, value.dt, value.faults, value.E, value.G, value.held_noise(1.0)]
            inner += [value.u0, value.y0, value.x0]
            inner += [
                each for each in (value.sensor_deviation, value.input_deviation) if each.any()
            ]
        case ct.StateSpace():
            inner = value.A, value.B, value.C, value.D
        case ct.TransferFunction():
            inner = value.num, value.den
        case _ if hasattr(value, "to_dict") and hasattr(value, "to_numpy"):  # pandas
            inner = value.to_dict()
        case ct.NonlinearIOSystem():
            inner = value.updfcn, value.outfcn, value.params
        case ModuleType():
            inner = value.__name__
        case partial():
            inner = value.func, value.args, value.keywords
        case MethodType():
            inner = value.__name__, value.__self__
        case CodeType():
            inner = value.co_code, value.co_consts, value.co_names
        case _ if hasattr(value, "__code__"):
            used = [value.__globals__.get(name) for name in value.__code__.co_names]
            data = [item for item in used if isinstance(item, int | float | np.ndarray)]
            cells = [cell.cell_contents for cell in value.__closure__ or ()]
            inner = value.__code__, value.__defaults__, cells, data
        case _ if callable(value) and hasattr(value, "__name__"):
            inner = value.__name__
        case _:
            inner = type(value).__name__, _fields(value)
    return _content(inner, (*parents, id(value)))


def _fields(value: Any) -> dict[str, Any]:
    """Private ones and slots too, where a fitted model or a spline keeps its numbers."""
    kind, fields = type(value), dict(getattr(value, "__dict__", {}))
    slots = [name for base in kind.__mro__ for name in vars(base).get("__slots__", ())]
    fields |= {name: getattr(value, name, None) for name in slots if not name.startswith("__")}
    cached = [name for name in fields if isinstance(getattr(kind, name, None), cached_property)]
    return {name: item for name, item in fields.items() if name not in cached}
