"""What the decoders share that read residuals and speak only during an alarm."""

import numpy as np
from numpy.typing import ArrayLike

from ...core import checks
from ...core.checks import Array
from ..windows import largest_by_group


def any_alarm(alarm: Array) -> Array:
    return (alarm > 0.5) @ np.ones((alarm.shape[-1], 1)) > 0


def alarm_record(alarm: ArrayLike | None, samples: int) -> Array:
    on = np.ones((samples, 1)) if alarm is None else checks.series("alarm", alarm)
    if len(on) != samples:
        raise ValueError(
            f"alarm has {len(on)} samples but r has {samples}. Cut them to one length."
        )
    return any_alarm(on)


def smallest(values: Array) -> Array:
    return -largest_by_group(-values, [values.shape[-1]])
