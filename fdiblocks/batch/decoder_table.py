"""A decoder without memory has few possible inputs, so a batch looks its verdicts up."""

import numpy as np

from ..core.checks import Array
from ..core.component import Outputs, Quiet
from ..evaluation.decision.decoding import Decoder


class DecoderTable(Quiet):
    """The decoder's own outputs for every pattern of alarms, read as a binary number."""

    def __init__(self, decoder: Decoder) -> None:
        self.inputs, self.outputs = decoder.inputs, decoder.outputs
        bits = 2 ** np.arange(len(decoder.signature))
        patterns = np.arange(2 ** len(bits))[:, None] & bits
        self._bits = bits.astype(float)
        self._tables = decoder.step(0.0, np.zeros(0), patterns.astype(float))[1]

    @staticmethod
    def suits(decoder: Decoder) -> bool:
        return not decoder.has_state and len(decoder.signature) <= 10

    def step(self, t: float, x: Array, /, *inputs: Array) -> tuple[Array, Outputs]:
        pattern = (inputs[0] > 0.5).astype(float).dot(self._bits).astype(np.intp)
        return x, tuple([table.take(pattern, axis=0) for table in self._tables])
