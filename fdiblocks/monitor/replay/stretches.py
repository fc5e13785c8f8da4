"""The pieces in which a long record is handled."""

from collections.abc import Iterator

STRETCH = 1 << 14
"""Samples handled at a time, so that the working arrays stay in the processor's cache."""

STRETCHES = 8
"""How many of them are filtered at a time, which spreads the cost of setting a filter up."""


def stretches(samples: int, several: bool = False) -> Iterator[slice]:
    length = STRETCH * (STRETCHES if several else 1)
    return (slice(k, min(k + length, samples)) for k in range(0, samples, length))
