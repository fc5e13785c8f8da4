"""The pieces in which a long record is handled."""

from collections.abc import Iterator

_STRETCH = 1 << 15
"""Samples handled at a time, so that the working arrays stay in the processor's cache."""

_STRETCHES = 4
"""How many of them are filtered at a time, which spreads the cost of setting a filter up."""

_FIRST_SHARE = 16
"""What may end at once is first followed for one part in so many of a stretch."""


def shortest() -> int:
    return _STRETCH // _FIRST_SHARE


def usual() -> int:
    return _STRETCH


def longest() -> int:
    return _STRETCH * _STRETCHES


def stretches(samples: int, several: bool = False) -> Iterator[slice]:
    length = longest() if several else usual()
    return (slice(k, min(k + length, samples)) for k in range(0, samples, length))
