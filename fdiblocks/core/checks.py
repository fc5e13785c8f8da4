"""Turn what users pass into checked, read-only copies, or say what is wrong with it."""

from collections.abc import Iterable, Sequence
from numbers import Integral, Real
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array: TypeAlias = NDArray[Any]
Signal: TypeAlias = str | int
Signals: TypeAlias = Signal | Iterable[Signal]


def numbers(name: str, value: ArrayLike, *, missing: bool = False) -> Array:
    """A float array that may share memory with `value`. NaN passes only if `missing`."""
    try:
        if np.iscomplexobj(value):
            raise TypeError
        array = np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        raise ValueError(
            f"{name} must be real numbers in rows of equal length, not {value!r:.80}."
        ) from None
    bad = np.isinf(array) if missing else ~np.isfinite(array)
    if bad.any():
        where = f" at {np.argwhere(bad)[0].tolist()}" if array.ndim else ""
        found = "infinity" if missing else "NaN or infinity"
        raise ValueError(f"{name} holds {found}{where}. Replace it with a finite number.")
    return array


def frozen(array: ArrayLike) -> Array:
    """A copy that cannot be changed, so that a design stays true to its matrices."""
    copy = np.array(array, dtype=float)
    copy.flags.writeable = False
    return copy


def matrix(name: str, value: ArrayLike, rows: int, columns: int | None, meaning: str) -> Array:
    """A matrix of a known shape; a vector is one column. `meaning` explains the shape."""
    array = numbers(name, value)
    if array.ndim < 2:
        array = array.reshape(1, -1) if rows == 1 else array.reshape(-1, 1)
    if array.ndim != 2 or array.shape[0] != rows or columns not in (None, array.shape[1]):
        wanted = f"{rows} rows" if columns is None else f"shape ({rows}, {columns})"
        raise ValueError(f"{name} has shape {np.shape(value)} but needs {wanted}: {meaning}.")
    return frozen(array)


def vector(name: str, value: ArrayLike | None, size: int, each: str) -> Array:
    """One value for each of `size` things. A scalar serves for all, and None means zeros."""
    array = numbers(name, 0.0 if value is None else value)
    if array.ndim and (array.size != size or np.squeeze(array).ndim > 1):
        raise ValueError(
            f"{name} has shape {array.shape} but needs {size} values, one for each {each}."
        )
    return frozen(np.broadcast_to(array.ravel() if array.ndim else array, size))


def covariance(name: str, value: ArrayLike | None, size: int, each: str) -> Array:
    """A covariance matrix. A scalar is a multiple of the identity, and a vector a diagonal."""
    array = numbers(name, 0.0 if value is None else value)
    if array.ndim < 2:
        array = np.diag(vector(name, array, size, each))
    array = matrix(name, array, size, size, f"a row and a column for each {each}")
    if (np.diag(array) < 0).any():
        raise ValueError(
            f"{name} has a negative variance, so it is not positive semidefinite. "
            "Give squared deviations."
        )
    # Judged as correlations, so that a channel in small units is checked as well as the rest.
    deviation = np.sqrt(np.diag(array))
    scale = np.where(deviation > 0, deviation, max(deviation.max(initial=0), 1e-100) * 1e-4)
    correlation = array / np.outer(scale, scale)
    if not np.allclose(correlation, correlation.T, rtol=0, atol=1e-7):
        raise ValueError(f"{name} is not symmetric. A covariance must equal its transpose.")
    if np.linalg.eigvalsh(correlation).min(initial=0) < -1e-7:
        raise ValueError(
            f"{name} is indefinite: a covariance must be positive semidefinite. "
            "Reduce its off-diagonal terms, or build it as G @ G.T."
        )
    return frozen((array + array.T) / 2)


def series(
    name: str, value: ArrayLike, channels: int | None = None, *, missing: bool = False
) -> Array:
    """A record of shape (samples, channels); a vector is one channel."""
    array = numbers(name, value, missing=missing)
    if array.ndim == 1:
        array = array[:, None]
    if array.ndim != 2 or channels not in (None, array.shape[1]):
        hint = " Transpose it." if array.ndim == 2 and array.shape[0] == channels else ""
        raise ValueError(
            f"{name} has shape {np.shape(value)} but needs shape "
            f"(samples, {'channels' if channels is None else channels}).{hint}"
        )
    return array


def record(
    u: ArrayLike | None, y: ArrayLike, inputs: int, outputs: int, *, missing: bool = False
) -> tuple[Array, Array]:
    """Inputs and outputs of equal length. `u` may be None where there are no inputs."""
    y = series("y", y, outputs, missing=missing)
    if inputs == 0 and (u is None or np.size(u) == 0):
        return np.zeros((len(y), 0)), y
    if u is None:
        raise ValueError(f"u is None but the model has {inputs} inputs. Pass their record.")
    u = series("u", u, inputs, missing=missing)
    if len(u) != len(y):
        raise ValueError(f"u has {len(u)} samples but y has {len(y)}. Cut them to one length.")
    return u, y


def positive(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < np.inf:
        raise ValueError(f"{name} must be a positive number, not {value!r}.")
    return float(value)


def count(name: str, value: Any, least: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise ValueError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    return int(value)


def flag(name: str, value: Any, hint: str = "") -> bool:
    """True or False. A number or a word in its place was meant as something else."""
    if value is None or (isinstance(value, Integral | np.bool_) and value in (0, 1)):
        return bool(value)
    raise ValueError(f"{name} must be True or False, not {value!r:.40}. {hint}".rstrip())


def choice(name: str, value: str, options: Iterable[str]) -> str:
    options = list(options)
    if value not in options:
        raise ValueError(f"Unknown {name} {value!r}. Choose from {quoted(options)}.")
    return value


def index(kind: str, signal: Signal, names: Sequence[str]) -> int:
    """The position of a signal given by name or by index."""
    if isinstance(signal, str) and signal in names:
        return list(names).index(signal)
    if isinstance(signal, Integral) and not isinstance(signal, bool) and 0 <= signal < len(names):
        return int(signal)
    known = f"The known ones are {quoted(names)}." if names else "There are none."
    raise ValueError(f"Unknown {kind} {signal!r}. {known}")


def indices(kind: str, signals: Signals | None, names: Sequence[str]) -> list[int]:
    """The positions of one signal or several. None means all."""
    if signals is None:
        return list(range(len(names)))
    several = (
        [signals] if isinstance(signals, str) or not isinstance(signals, Iterable) else signals
    )
    found = [index(kind, signal, names) for signal in several]
    distinct(kind, [names[i] for i in found], "List it once.")
    return found


def distinct(kind: str, names: Sequence[str], remedy: str) -> None:
    for position, name in enumerate(names):
        if name in names[:position]:
            raise ValueError(f"The {kind} name {name!r} appears twice. {remedy}")


def quoted(names: Iterable[str]) -> str:
    """'a', 'b' and 'c', for messages."""
    *others, last = [repr(str(name)) for name in names] or ["nothing"]
    return f"{', '.join(others)} and {last}" if others else last
