"""The networks' training and the scores of the study with learnt models."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..core.checks import Array
from ..core.tables import Table
from ..model import FaultModel
from ..scripts.output import Section
from ..scripts.run_job import Run
from .healthy import Records, records_of
from .sizing import TRAINED, UNSEEN, Patterns, sizing_errors, sizing_networks

__all__ = ["TRAINED", "scores", "train_networks"]


def _patterns(fuzzy: Any) -> Patterns:
    """The fuzzy residuals, and the measured inputs, which tell the load."""
    return lambda u, y: np.hstack([fuzzy.residuals(u, y), u])[fuzzy.order :]


def train_networks(fuzzy: Any, records: Records, u0: Array) -> dict[str, Any]:
    """A perceptron and a radial-basis network by name, which size the inputs' biases."""
    return sizing_networks(_patterns(fuzzy), records, u0)


def scores(run: Run) -> Iterator[Section]:
    """Two tables, from runs that nothing was trained on."""
    bd, model = run.bd, run.bd["observer bank"].generator.model
    records = records_of(bd, bd["turbine"], run.study.T, 2 * len(UNSEEN), run.options.seed)
    heading = "Lasting bias that shows at every load, in % of the output at mid load"
    yield heading, _sure_biases(bd, model, records[0][0], records[1][0])
    heading = "Error on unseen sizes, in % of the input at mid load"
    yield heading, sizing_errors(bd, _patterns(bd["fuzzy models"].model), model, records)


def _sure_biases(bd: Any, model: FaultModel, u: Array, y: Array) -> Table:
    """A bias that moves a residual by its whole healthy band shows wherever in it that lay."""
    generators = {"fuzzy": bd["fuzzy models"].model, "observers": bd["observer bank"].generator}
    columns = []
    for scheme, generator in generators.items():
        shift = generator.residuals(u, y + 0.01 * model.y0) - generator.residuals(u, y)
        band = bd[f"{scheme} test"].limit
        columns.append((band.upper - band.lower) / np.median(shift, axis=0))
    return Table(np.column_stack(columns).round(2), model.output_names, list(generators))
