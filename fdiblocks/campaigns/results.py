"""A campaign's tally as tidy tables."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from .checkpoint import Tally
from .chunks import NANOSECOND, SKIPPED
from .intervals import columns, mean, proportion, sample_share

if TYPE_CHECKING:
    import pandas as pd


def frame(rows: Sequence[Mapping[str, Any]]) -> "pd.DataFrame":
    import pandas as pd

    return pd.DataFrame(rows)


@dataclass(frozen=True, repr=False)
class CampaignResult:
    """Each figure x comes with x_low and x_high, its 95 % confidence interval."""

    healthy: "pd.DataFrame"
    """`false_alarm` is a share of samples; `alarmed` and `misnamed` are shares of runs."""
    faults: "pd.DataFrame"
    """`missed`, `isolated` and `misnamed` are shares of runs; the delays are means in seconds."""
    confusion: "pd.DataFrame"
    """How many runs of each case came to each verdict."""
    parameters: "pd.DataFrame | None" = None
    """Where they were drawn: each run's seed, and the true values that it starts with."""

    @classmethod
    def of(
        cls, tally: Tally, cases: Sequence[Mapping[str, Any]], naming: Mapping[str, bool]
    ) -> "CampaignResult":
        """`naming` tells for each scheme whether it names suspects."""
        healthy, faults, confusion = [], [], []
        for scheme, names_faults in naming.items():
            for number, labels in enumerate(cases):
                own = {key[2:]: n for key, n in tally.items() if key[:2] == (number, scheme)}
                counts = Counter({key[0]: n for key, n in own.items()})
                runs, head = counts["runs"], {"scheme": scheme, **labels}
                confusion += [
                    head | {"verdict": key[1], "runs": n} | columns("share", proportion(n, runs))
                    for key, n in sorted(own.items())
                    if key[0] == "verdict"
                ]
                head |= {"runs": runs, "diverged": counts["diverged"]}
                runs -= counts["no data"]
                misnamed = columns("misnamed", proportion(counts["misnamed"], runs))
                if np.isnan(labels["onset"]):
                    head = {k: v for k, v in head.items() if k not in ("fault", "size", "onset")}
                    healthy.append(
                        head | _false_alarms(counts) | (misnamed if names_faults else {})
                    )
                    continue
                head |= columns("missed", proportion(runs - counts["detection"], runs))
                head |= _delay("detection", counts)
                if names_faults:
                    head |= columns("isolated", proportion(counts["isolation"], runs))
                    head |= _delay("isolation", counts) | misnamed
                faults.append(head)
        return cls(frame(healthy), frame(faults), frame(confusion))

    def __repr__(self) -> str:
        tables = [table for table in (self.healthy, self.faults) if len(table)]
        brief = [table.loc[:, ~table.columns.str.endswith(("_low", "_high"))] for table in tables]
        return "\n\n".join(t.to_string(index=False, float_format="{:.4g}".format) for t in brief)


def _false_alarms(counts: Mapping[str, int]) -> dict[str, float]:
    sums, runs = (counts["false alarms"], counts["false alarms squared"]), counts["runs"]
    share = sample_share(*sums, runs, counts["healthy samples"], [counts[k] for k in SKIPPED])
    alarmed = proportion(counts["alarmed"], runs - counts["no data"])
    return columns("false_alarm", share) | columns("alarmed", alarmed)


def _delay(event: str, counts: Mapping[str, int]) -> dict[str, float]:
    sums = counts[f"{event} delay"], counts[f"{event} delay squared"]
    return columns(f"{event}_delay", mean(*sums, counts[event], NANOSECOND))
