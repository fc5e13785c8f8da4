"""A monitor as a JSON file: the designed numbers themselves, so that it never changes."""

import hashlib
import json
import os
import uuid
from dataclasses import MISSING, Field, fields, is_dataclass
from pathlib import Path
from types import UnionType
from typing import Any, TypeVar, get_args

import numpy as np

from ..core.checks import Array

FORMAT = "fdiblocks monitor"
VERSION = 2
"""Raise it when the fields or their meaning change, and keep reading the older ones.

Version 2 added the fields that have defaults. Those are written only where they are used.
"""

T = TypeVar("T")


def save(monitor: Any, path: str | os.PathLike[str]) -> None:
    body = _encode(monitor)
    content = {"format": FORMAT, "version": VERSION, "sha256": _digest(body), "monitor": body}
    write_whole(path, json.dumps(content, allow_nan=False) + "\n")


def write_whole(path: str | os.PathLike[str], content: str | bytes) -> None:
    """Write beside the file and then rename, so that a failure leaves the old one as it was."""
    target = Path(path).resolve()
    draft = target.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with draft.open("xb") as file:
            file.write(content.encode() if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None
    finally:
        draft.unlink(missing_ok=True)


def replaceable(path: str | os.PathLike[str]) -> bool:
    """Whether the file is empty, or begins as a saved monitor does."""
    with open(path, "rb") as file:
        opening = file.read(200)
    return not opening or f'"{FORMAT}"'.encode() in opening


def load(kind: type[T], path: str | os.PathLike[str]) -> T:
    name, remedy = os.fspath(path), "Restore it, or design the monitor again."
    try:
        content = json.loads(Path(path).read_bytes())
    except (ValueError, RecursionError):
        raise ValueError(f"{name} is not a saved monitor, or is damaged. {remedy}") from None
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise ValueError(f"{name} is not a saved monitor. Monitor.save and 'fit' write those.")
    version = content.get("version")
    if isinstance(version, int) and version > VERSION:
        raise ValueError(
            f"{name} has format version {version}, which is newer than the version {VERSION} "
            "that this release reads. Upgrade fdiblocks."
        )
    if version not in range(1, VERSION + 1) or content.get("sha256") != _digest(
        content.get("monitor")
    ):
        raise ValueError(f"{name} is damaged: it has changed since it was saved. {remedy}")
    try:
        return _decode(kind, content["monitor"])
    except (KeyError, TypeError, ValueError):
        raise ValueError(f"{name} is damaged: a field is absent or malformed. {remedy}") from None


def _digest(body: Any) -> str:
    return hashlib.sha256(json.dumps(body, sort_keys=True).encode()).hexdigest()


def _key(field: Field[Any]) -> str:
    """A file keeps the name that it first had for a field."""
    return str(field.metadata.get("key", field.name))


def _kind(field: Field[Any]) -> Any:
    """A field whose class is slow to import has a function that fetches it."""
    return field.metadata["kind"]() if "kind" in field.metadata else field.type


def _is_default(field: Field[Any], value: Any) -> bool:
    default = field.default if field.default_factory is MISSING else field.default_factory()
    return type(value) is type(default) and bool(value == default)


def _encode(value: Any) -> Any:
    if is_dataclass(value):
        given = (
            (field, getattr(value, field.name))
            for field in fields(value)
            if field.metadata.get("stored", True)
        )
        return {_key(field): _encode(item) for field, item in given if not _is_default(field, item)}
    if isinstance(value, np.ndarray):
        # JSON has no infinity and no NaN, so those are written as text.
        values = [x if np.isfinite(x) else str(x) for x in value.astype(float).ravel().tolist()]
        return {"shape": list(value.shape), "values": values}
    return value


def _decode(kind: Any, value: Any) -> Any:
    if isinstance(kind, UnionType):  # a part that a monitor may lack, and that this one has
        kind = get_args(kind)[0]
    if isinstance(kind, type) and is_dataclass(kind):
        stored = [f for f in fields(kind) if _key(f) in value]
        return kind(**{f.name: _decode(_kind(f), value[_key(f)]) for f in stored})
    if kind == Array:
        return np.array(value["values"], dtype=float).reshape(value["shape"])
    return kind(value)
