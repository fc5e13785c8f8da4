"""How far the plant may move from its model before a scheme mistakes that for a fault."""

import bisect
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from ..campaigns.campaign import Campaign
from ..campaigns.results import frame
from ..core import checks

RULE = (
    "A scheme fails where a tenth of the healthy runs more raise an alarm than on the unchanged "
    "plant.\nOne that alarms in over a tenth of them anyway fails where its false alarms double.\n"
    "The amounts tried are 1, 2, 5, 10 and so on; a dash means that none of them failed."
)


@dataclass(frozen=True)
class Change:
    """A way for a healthy plant to differ from its model, by an amount that a study searches.

        Change("turbine", "model", lambda k: gas_turbine(ambient_temperature=288 + k), 10, "K")

    :param block: the name of the block that changes; the monitor's blocks keep their design
    :param argument: which of that block's arguments, such as "model" or "x0"
    :param value: `value(amount)` gives that argument, and 0 means no change
    :param most: the largest amount to try on either side of 0, or (lowest, highest)
    """

    block: str
    argument: str
    value: Callable[[float], Any]
    most: float | tuple[float, float]
    unit: str = ""

    def __post_init__(self) -> None:
        lowest, highest = self.ends
        if not lowest <= 0 <= highest or lowest == highest:
            raise ValueError(
                f"most is {self.most}. Give a positive amount, or a pair on either side of 0."
            )

    @property
    def ends(self) -> tuple[float, float]:
        most = (-self.most, self.most) if isinstance(self.most, int | float) else self.most
        lowest, highest = checks.vector("most", most, 2, "end")
        return lowest, highest


def tolerances(bd: Any, campaign: Callable[[], Campaign], changes: Mapping[str, Change]) -> Any:
    """For each scheme and change, the amounts that it bears and the next ones, which it fails."""
    unchanged = _healthy(campaign)
    rows = [
        {"scheme": scheme, "change": name, "unit": change.unit} | bounds
        for name, change in changes.items()
        for scheme, bounds in _search(bd, campaign, change, unchanged)
    ]
    return frame(sorted(rows, key=lambda row: unchanged.index.get_loc(row["scheme"])))


def _search(
    bd: Any, campaign: Callable[[], Campaign], change: Change, unchanged: Any
) -> Iterator[tuple[str, dict[str, float]]]:
    """Bisection, which takes it that a larger change is no easier to bear."""
    if change.block not in bd.blocknames and change.block not in bd.subsystems:
        raise ValueError(f"A Change names the block {change.block!r}, which the diagram lacks.")
    block = bd[change.block]

    @cache
    def failed(amount: float) -> Any:
        before = block.set_param(change.argument, change.value(amount))
        try:
            return _failed(_healthy(campaign), unchanged)
        finally:
            block.set_param(change.argument, before)

    def edge(scheme: str, end: float) -> tuple[float, float]:
        amounts = _ladder(end)
        first = bisect.bisect_left(amounts, True, key=lambda amount: failed(amount)[scheme])
        return [0.0, *amounts][first], [*amounts, np.nan][first]

    for scheme in unchanged.index:
        (low, below), (high, above) = (edge(scheme, end) for end in change.ends)
        bounds = {"fails_below": below, "holds_from": low, "holds_to": high, "fails_above": above}
        yield scheme, bounds


def _ladder(end: float) -> list[float]:
    """1, 2, 5, 10, ... over the three decades that lead up to `end`, then `end` itself."""
    if end == 0:
        return []
    top = int(np.floor(np.log10(abs(end))))
    steps = [float(f"{digit}e{power}") for power in range(top - 3, top + 1) for digit in (1, 2, 5)]
    return [*(np.copysign(s, end) for s in steps if abs(end) / 1000 <= s < abs(end)), end]


def _healthy(campaign: Callable[[], Campaign]) -> Any:
    return campaign().run().healthy.set_index("scheme")


def _failed(changed: Any, unchanged: Any) -> Any:
    more_runs = changed["alarmed"] >= unchanged["alarmed"] + 0.1 - 1e-9
    share = unchanged["false_alarm"]
    # Where most samples alarm already, their share cannot double; the quiet ones can halve.
    more_samples = changed["false_alarm"] >= np.minimum(2 * share, (1 + share) / 2)
    return more_runs.where(unchanged["alarmed"] <= 0.1, more_samples)
