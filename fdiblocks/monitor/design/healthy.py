"""The healthy data, checked and in the form that the filters read."""

from typing import Any

import numpy as np

from ...core.checks import Array
from ...core.errors import DesignError
from ...identification.identified import IdentifiedModel, was_fitted_on
from ...identification.quality import wild_values
from ...logs.log import Log
from ...logs.records import levels_of
from ...logs.resampling import PAUSE
from ...model.fault_model import FaultModel
from ..replay.intake import channels, held_over_gaps
from ..sensitivity import SUDDEN


def checked_record(
    model: FaultModel, healthy: Any, identified: IdentifiedModel | None
) -> tuple[tuple[Array, Array], list[str]]:
    """The record as the filters read it, and what speaks against setting limits on it."""
    pair = (healthy, None) if isinstance(healthy, Log) else healthy
    if not isinstance(pair, tuple | list) or len(pair) != 2 or isinstance(pair[1], Log):
        raise ValueError("healthy must be a pair (u, y), with u None for no inputs, or Logs.")
    u, y = channels(pair[0], pair[1], model.input_names, model.output_names, model.dt)
    v, missing = held_over_gaps(u, y, np.concatenate([model.u0, model.y0]))
    require_samples(int((~missing.any(axis=1)).sum()), len(model.y0))
    raw = np.where(missing, np.nan, np.hstack([u, y]))
    doubts = wild_values(raw, model.input_names + model.output_names)
    if identified and was_fitted_on(identified, raw):
        doubts.append(
            "The model was fitted to the healthy record, which hides its errors and any drift, so "
            "new data may alarm far more often than asked. Fit on the first 60 % of the record, "
            "and pass the rest as healthy."
        )
    return (v, missing), doubts


def all_healthy_data(
    model: FaultModel, identified: IdentifiedModel | None, record: tuple[Array, Array] | None
) -> tuple[Array, Array] | None:
    """The data of the fit, a pause, and the record, as the filters read them."""
    if identified is None:
        return record
    centre, z = np.concatenate([model.u0, model.y0]), identified.record
    if record is not None:
        pause = np.full((PAUSE, len(centre)), np.nan)
        z = np.vstack([z, pause, np.where(record[1], np.nan, record[0] + centre)])
    return held_over_gaps(z[:, : len(model.u0)], z[:, len(model.u0) :], centre)


def input_levels(
    model: FaultModel, identified: IdentifiedModel | None, record: tuple[Array, Array] | None
) -> Array:
    """Where the inputs were in the fit and in the record; no rows if there was neither."""
    m = len(model.u0)
    seen = [identified.input_levels if identified else np.zeros((0, m))]
    if record is not None:
        seen.append(np.where(record[1], np.nan, record[0])[:, :m] + model.u0)
    return levels_of(u) if len(u := np.vstack(seen)) else u


def require_samples(samples: int, channels: int) -> None:
    if samples < (needed := max(SUDDEN, 2 * channels)):
        raise DesignError(
            f"The healthy record is too short: it has {samples} usable samples, and setting "
            f"limits takes at least {needed}. Record for longer."
        )
