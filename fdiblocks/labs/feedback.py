"""How a check speaks to a student."""

from typing import Any

import numpy as np

from ..core.checks import Array


class NotYet(AssertionError):
    """An exercise is not solved yet. The message says what is wrong, and not the answer."""

    def _render_traceback_(self) -> list[str]:
        # IPython shows this in place of a traceback through the check's source.
        return [f"Not yet. {self}"]


def require(condition: Any, message: str) -> None:
    if not condition:
        raise NotYet(message)


def passed(message: str) -> None:
    print(f"Passed. {message}")


def filled(name: str, value: Any) -> None:
    blank = value is ... or value is None
    require(not blank, f"{name} is still blank. Fill in the cell above, run it, then this check.")


def numbers(name: str, value: Any) -> Array:
    """The student's value as finite real numbers."""
    filled(name, value)
    try:
        array = np.asarray(value)
        if array.dtype == object:
            for entry in array.flat:
                filled(f"Part of {name}", entry)
        if np.iscomplexobj(array):  # as from eigenvalues, where only rounding may be imaginary
            real = np.abs(array.imag).max() <= 1e-12 * np.abs(array).max()
            require(real, f"{name} is complex, but must be real.")
            array = array.real
        if array.dtype.kind in "SU":
            raise TypeError
        array = array.astype(float)
    except (TypeError, ValueError):
        raise NotYet(f"{name} must be numbers in rows of one length, not {value!r:.60}.") from None
    require(np.isfinite(array).all(), f"{name} holds NaN or infinity. Look for a division by zero.")
    return array


def plain(answer: Any) -> Any:
    """An answer in any shape that its check accepts, as a float or as an array without spare axes.

    The labs' own cells pass each answer through this, so that [[1.0]] serves as well as 1.
    """
    array = np.squeeze(numbers("The answer", answer))
    return array if array.ndim else array.item()


def number(name: str, value: Any) -> float:
    array = numbers(name, value)
    require(array.size == 1, f"{name} must be one number, but has shape {array.shape}.")
    return array.item()


def matrix(name: str, value: Any, rows: int | None, columns: int, why: str) -> Array:
    """A matrix of this shape, with any number of rows for None. A flat list serves for a vector."""
    array = numbers(name, value)
    array = np.squeeze(array) if array.ndim > 2 else array  # such as a list of columns
    if array.ndim < 2:
        array = array.reshape((-1, 1) if columns == 1 else (1, -1))
    fits = array.shape == (len(array) if rows is None else rows, columns)
    turned = " It looks transposed." if array.shape == (columns, rows or array.shape[1]) else ""
    require(fits, f"{name} has shape {np.shape(value)}, but needs {why}.{turned}")
    return array


def vector(name: str, value: Any, length: int, why: str) -> Array:
    """So many numbers, as a list, a row or a column."""
    array = np.atleast_1d(np.squeeze(numbers(name, value)))
    require(array.shape == (length,), f"{name} has shape {np.shape(value)}, but needs {why}.")
    return array


def results(name: str, value: Any, *parts: str) -> tuple[Any, ...]:
    """What a student's function returned, which must be these several things."""
    filled(f"What {name} returns", value)
    several = isinstance(value, tuple | list) and len(value) == len(parts)
    require(several, f"{name} must return {', '.join(parts)}, in that order.")
    return tuple(value)


def close(value: Any, wanted: Any, tolerance: float = 1e-6) -> bool:
    """Equal in shape, and in value to this share of the largest number wanted."""
    value, wanted = np.asarray(value, dtype=float), np.asarray(wanted, dtype=float)
    reach = tolerance * np.abs(wanted).max(initial=0)
    return value.shape == wanted.shape and bool((np.abs(value - wanted) <= reach).all())


def vanishes(left: Array, right: Array) -> bool:
    """Whether left @ right is zero, but for rounding in the terms that cancel."""
    return bool(np.linalg.norm(left @ right) <= 1e-8 * np.linalg.norm(left) * np.linalg.norm(right))
