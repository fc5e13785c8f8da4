"""What the recursive and the fuzzy models share: each output regressed on its own recent past."""

from typing import Any

import numpy as np

from ..core import checks
from ..core.checks import Array
from ..core.component import Component
from ..core.errors import DesignError
from ..logs.records import Records, one_record


class LaggedModel(Component):
    """For output i, the regressor is [y_i[k-1] ... y_i[k-n], u[k-1] ... u[k-n]].

    With `direct` the inputs start at u[k]. The equations work on standardized channels.
    """

    def __init__(self, healthy: Records, order: int, direct: bool) -> None:
        self.order = checks.count("order", order)
        self.input_names, self.output_names = healthy.input_names, healthy.output_names
        self.dt = healthy.dt
        """The period of the healthy record, if that was a Log."""
        self._m, self._p = m, p = healthy.m, healthy.p
        self.inputs = {"u": m, "y": p} if m else {"y": p}
        _, self._mean, self._scale = healthy.standardized()
        own = [(lag, None) for lag in range(1, order + 1)]
        terms = own + [(lag, j) for j in range(m) for lag in range(0 if direct else 1, order + 1)]
        self._lags = np.array([lag for lag, _ in terms])
        self._channels = np.array([[m + i if j is None else j for _, j in terms] for i in range(p)])
        self._regressors = self._lags * (m + p) + self._channels
        """Where each output's regressors lie in the window [z[k], z[k-1], ...]."""

    def _standard(self, records: Records) -> Records:
        z = (records.z - self._mean) / self._scale
        return Records(z, records.input_names, records.output_names)

    def _training(self, healthy: Records, models: int = 1) -> tuple[Array, Array]:
        """Regressors (samples, outputs, terms) and targets (samples, outputs)."""
        rows = healthy.rows(self.order)
        needed = 3 * models * (len(self._lags) + 1)
        if len(rows) < needed:
            raise DesignError(
                f"The model needs {needed} unbroken samples and the record has {len(rows)}. "
                "Record for longer, or choose a smaller model."
            )
        for name, z in zip(self.output_names, healthy.z[rows, self._m :].T, strict=True):
            if np.ptp(z) == 0:
                raise DesignError(f"The output {name!r} is constant. Leave it out.")
        windows = self._standard(healthy).windows(rows, self.order)
        return windows[:, self._regressors], windows[:, self._m : self._m + self._p]

    def _record(self, u: Any, y: Any) -> tuple[Array, Array]:
        records = one_record(u, y)
        z, known = records.z, self.input_names + self.output_names
        if sorted(records.names) == sorted(known) and len(set(known)) == len(known):
            z = z[:, [records.names.index(name) for name in known]]
        u, y = np.split(z, [records.m], axis=1)
        if records.m and not self._m:
            raise ValueError("The model has no inputs. Pass u=None.")
        return checks.record(u, y, self._m, self._p, missing=True)
