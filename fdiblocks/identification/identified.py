"""From healthy records to a FaultModel."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core import checks
from ..core.checks import Array
from ..core.errors import DesignError, warn
from ..core.tables import Table
from ..logs.records import Records, fingerprints, gather, levels_of, one_record
from ..model.fault_model import FaultModel
from ..model.faults import Fault
from ..model.realization import named_system
from .predictors import Predictor, side_by_side
from .quality import FitReport, check_channels, score, wild_values
from .regression import floored
from .selection import Search

_MOST_KEPT = 100_000


class IdentifiedModel(FaultModel):
    """A FaultModel in innovation form about (u0, y0), with the `report` of its fit:

        x+ = A x + B u + K e
        y  = C x + D u + e,  with e white of covariance S

    Its process noise is K S K', its sensor noise S and their cross covariance K S. The
    steady-state Kalman filter of such a model has the gain K, and is its one-step predictor.
    """

    report: FitReport

    def __init__(
        self,
        predictor: Predictor,
        records: Records,
        mean: Array,
        scale: Array,
        noise: Array,
        faults: Iterable[Fault] | None,
    ) -> None:
        m = records.m
        per_input, per_output = scale[:m], scale[m:, None]
        A, B, K = predictor.innovation_form()
        C, D, S = predictor.C * per_output, predictor.D * per_output / per_input, predictor.S
        names = records.input_names, records.output_names
        rest = mean + scale * predictor.centre
        root = np.linalg.cholesky(S)
        into_state, into_output = K @ root, per_output * root
        super().__init__(
            named_system(A, B / per_input, C, D, records.dt or 1.0, *names),
            faults,
            process_noise=into_state @ into_state.T,
            sensor_noise=into_output @ into_output.T,
            cross_covariance=into_state @ into_output.T,
            input_noise=noise * np.outer(per_input, per_input),
            u0=rest[:m],
            y0=rest[m:],
        )
        self.input_levels = levels_of(records.z[:, :m])
        """Where the inputs have been, which is where the model is known to hold."""
        self.record = records.z[-_MOST_KEPT:].copy()
        """The last of the samples [u, y] of the fit, which show how far healthy outputs stray."""
        self._fitted_on = fingerprints(records.z)
        self._predictor, self._mean, self._scale = predictor.for_noisy_inputs(noise), mean, scale

    def _errors(self, records: Records) -> Array:
        if (records.m, records.p) != self.D.shape[::-1]:
            raise ValueError(
                f"The record has {records.m} inputs and {records.p} outputs, but the model has "
                f"{len(self.u0)} and {len(self.y0)}. Pass the channels that it was fitted to."
            )
        known = self.input_names + self.output_names
        if records.names != known and sorted(records.names) == sorted(known):
            raise ValueError(f"The channels are out of order. Pass {checks.quoted(known)}.")
        if records.dt is not None and abs(records.dt / self.dt - 1) > 0.005:
            raise ValueError(
                f"The log's period is {records.dt:g} s but the model's is {self.dt:g} s. "
                f"Read it with dt={self.dt:g}."
            )
        rows, e = records.rows(self._predictor.lags), np.full((len(records.z), records.p), np.nan)
        if rows.size:
            standard = replace(records, z=(records.z - self._mean) / self._scale)
            e[rows] = self._predictor.errors(standard, rows) * self._scale[records.m :]
        return e

    def predict(self, u: Any, y: Any = None) -> Array:
        """Each y[k] from the samples before it and u[k]. Takes one record, or a Log.

        The first few samples have no prediction and give NaN, as do those after a missing one.
        """
        records = one_record(u, y)
        return np.asarray(records.z[:, records.m :] - self._errors(records))

    def validate(self, u: Any, y: Any = None) -> FitReport:
        """The fit and the whiteness on other records."""
        return self._score("One-step prediction", gather(u, y))

    def _score(self, title: str, records: Records) -> FitReport:
        return score(title, self.output_names, self._errors(records), records.z[:, records.m :])


def was_fitted_on(model: IdentifiedModel, z: Array) -> bool:
    """Whether most of the record z = [u, y] was among the data of the fit."""
    known = np.isin(fingerprints(z), model._fitted_on)
    return bool(2 * known.sum() > len(known))


def identify(
    u: Any,
    y: Any = None,
    dt: float | None = None,
    *,
    method: str = "auto",
    order: int | None = None,
    per_output: bool = False,
    direct: bool | None = None,
    input_noise: ArrayLike | None = None,
    faults: Iterable[Fault] | None = None,
    inputs: Sequence[str] | None = None,
    outputs: Sequence[str] | None = None,
) -> IdentifiedModel:
    """A linear model of a healthy plant, with its noise and its operating point.

    What is not given is chosen by cross-validation. Print `model.report` to see the outcome.

    :param u: the inputs, None if there are none, or a Log in place of u, y and dt
    :param y: the outputs. Arrays and DataFrames serve, and lists of them are several records.
        NaN is a missing sample.
    :param method: "arx", "subspace" or "auto"
    :param order: the lags of an ARX model, or the states of a subspace model
    :param per_output: fit one sub-model for each output, from the inputs and that output alone
    :param direct: whether u[k] acts on y[k]
    :param input_noise: the covariance of white noise on the measured inputs. Given, its bias is
        taken out of the gains. Otherwise it counts as part of e.
    :param inputs: names, by default those of the Log or DataFrame; likewise `outputs`
    """
    checks.choice("method", method, ("auto", "arx", "subspace"))
    if order is not None:
        order = checks.count("order", order)
        if method == "auto":
            raise ValueError("order counts lags or states. Add method='arx' or method='subspace'.")
    raw = gather(u, y, inputs, outputs)
    if dt is None and raw.dt is None:
        raise ValueError("dt is missing. Pass the sampling period in seconds.")
    raw = replace(raw, dt=raw.dt if dt is None else checks.positive("dt", dt))
    records, mean, scale = raw.standardized()
    m = records.m
    if not np.nan_to_num(records.z[:, m:]).any():
        raise DesignError("Every output is constant. Record the plant while it moves.")
    for note in (wild := wild_values(raw.z, raw.names)):
        warn(note)
    noise = checks.covariance("input_noise", input_noise, m, "input") / np.outer(
        scale[:m], scale[:m]
    )

    groups = [records.only(i) for i in range(records.p)] if per_output else [records]
    searches = [Search(group, noise, method, order, direct) for group in groups]
    structures, parts = zip(*(search.best(method) for search in searches), strict=True)
    predictor = side_by_side(parts, records) if per_output else parts[0]
    rows = records.rows(predictor.lags)
    if len(rows) <= 2 * predictor.parameters:
        raise DesignError("The outputs are too seldom there together. Leave out the sparse ones.")
    notes = [*wild, *check_channels(records, predictor.lags)]
    if not noise.any():
        e = predictor.errors(records, rows)
        predictor = replace(predictor, S=floored(e.T @ e / len(e)))
    # Akaike's final prediction error: a fit looks better on its own record than it is.
    share = predictor.parameters / len(rows)
    predictor = replace(predictor, S=predictor.S * (1 + share) / (1 - share))

    model = IdentifiedModel(predictor, raw, mean, scale, noise, faults)
    if per_output:
        notes += [f"{name}: {s}." for name, s in zip(raw.output_names, structures, strict=True)]
    if (radius := np.abs(np.linalg.eigvals(model.A)).max()) >= 1:
        notes.append(
            f"A pole has magnitude {radius:.4f}: the plant integrates, drifts or is unstable."
        )
    title = "A sub-model for each output" if per_output else str(structures[0])
    report = model._score(f"{title[0].upper()}{title[1:]}; {len(model.A)} states", raw)
    model.report = replace(
        report,
        held_out_fit=np.concatenate(
            [a.trials[s].fit for a, s in zip(searches, structures, strict=True)]
        ),
        candidates=_candidates(searches, per_output),
        notes=(*notes, *report.notes),
    )
    return model


def _candidates(searches: list[Search], per_output: bool) -> Table:
    rows = {}
    for search in searches:
        prefix = f"{search.records.output_names[0]}: " if per_output else ""
        for structure in search.ranked("auto"):
            rows[f"{prefix}{structure}"] = (
                structure.states(search.records.p),
                search.trials[structure].loss,
            )
    return Table(list(rows.values()), list(rows), ["states", "held-out loss"], "Best first")
