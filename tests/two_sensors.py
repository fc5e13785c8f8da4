"""The diagram of the campaign tests: two sensors with unit white noise are the residuals."""

import control as ct
import numpy as np
from pandas.testing import assert_frame_equal

import fdiblocks as fdi
from fdiblocks.campaigns.chunks import Chunk


def sensors(A=0.0, deviation=1.0):
    system = ct.ss(A, 1, [[1], [1]], 0, 1, inputs="u", outputs=["a", "b"])
    return fdi.FaultModel(
        system, [fdi.SensorFault("a"), fdi.SensorFault("b")], sensor_noise=deviation**2
    )


def wire(bd, limit=3.0, command=0.0, slow=False):
    model, clock = sensors(), bd.clock(1)
    plant = bd.FAULTPLANT_S(clock, model, name="plant")
    alarms = bd.THRESHOLD_S(clock, limit, name="alarms")
    source = bd.CONSTANT(command)
    bd.connect(source >> bd.FUNCTION(lambda u: u) if slow else source, plant.u)
    bd.connect(bd.FAULTS(model), plant.f)
    bd.connect(plant.y, alarms)
    bd.connect(alarms.alarm, bd.DECODER_S(clock, np.eye(2), name="decoder"))
    bd.compile()
    return bd


def assert_same(first, second):
    for name in ("healthy", "faults", "confusion"):
        assert_frame_equal(getattr(first, name), getattr(second, name), check_exact=True)


def count_chunks(monkeypatch, fail_at=None):
    calls, real = [], Chunk.outcomes

    def outcomes(self, bd):
        if len(calls) == fail_at:
            raise KeyboardInterrupt
        calls.append(self)
        return real(self, bd)

    monkeypatch.setattr(Chunk, "outcomes", outcomes)
    return calls
