"""Which shape and which words each kind of block gets."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from . import shapes
from .members import generator_of
from .scheme import Node, given_name
from .shapes import SIGNS, Symbol

_TITLES = {
    "ADAPTIVETHRESHOLD": "Adaptive threshold",
    "ANOISE": "Added noise",
    "CHISQUARE": "Chi-square",
    "EXPONENTIALAVERAGE": "Exponential average",
    "FAULTESTIMATOR": "Fault estimator",
    "LIKELIHOODRANKING": "Likelihood ranking",
    "MODELERROR": "Model error",
    "MONITORDECISION": "Monitor decision",
    "MONITORRESIDUALS": "Monitor residuals",
    "MONITORTESTS": "Monitor tests",
    "MOVINGAVERAGE": "Moving average",
    "SMALLESTRESIDUAL": "Smallest residual",
    "VARIANCECUSUM": "Variance CUSUM",
    "FAULTPLANT": "Plant",
    "FAULTSCOPE": "Scope",
    "KALMAN": "Kalman filter",
    "LTI_SS": "State space",
    "LUENBERGER": "Luenberger observer",
    "MNOISE": "Noise gain",
    "PARITY": "Parity relation",
    "RESIDUAL": "Residual generator",
    "STUCK": "Stuck-sensor test",
} | {
    name: name for name in ("CUSUM", "GLR", "PID", "RLS", "RMS", "SPRT", "UIO", "ZOH", "EKF", "UKF")
}


def symbol(node: Node, *, mirrored: bool, returning: Sequence[int]) -> Symbol:
    """`mirrored` blocks face left, and the `returning` inputs close a loop."""
    if node.shape:
        return node.shape
    block, kind, inputs, outputs = node.block, node.kind, node.inputs, node.outputs
    name, way = given_name(block), -1 if mirrored else 1
    if kind in ("SUM", "PROD") and 2 <= block.nin <= 3:
        return shapes.junction(block.signs if kind == "SUM" else block.ops, name, returning)
    if kind in ("MUX", "DEMUX") and not mirrored:
        return shapes.bar(block.nin, block.nout, name)
    if kind == "GAIN":
        return shapes.gain(_factor(block.K), name, way)
    if kind in ("SUM", "PROD"):
        inputs = [SIGNS[sign] for sign in (block.signs if kind == "SUM" else block.ops)]
    if kind == "INTEGRATOR" and block.blockclass == "continuous":
        return shapes.fraction(_factor(block.gain), "s", name, way)
    if kind == "LTI_SISO":
        letter = "s" if block.blockclass == "continuous" else "z"
        above, below = _polynomial(block.num, letter), _polynomial(block.den, letter)
        return shapes.fraction(above, below, name, way)
    title, *notes = wording(node)
    return shapes.rectangle(title, notes, inputs, outputs, _fill(node), way)


def wording(node: Node) -> list[str]:
    """A block's title, then the notes under it: its kind if it has a name, and its period."""
    block, kind, name = node.block, node.kind, given_name(node.block)
    title = _TITLES.get(kind, kind.replace("_", " ").capitalize())
    if kind == "RESIDUAL" and len(bank := generator_of(block) or ()) > 1:
        title = f"Bank of {len(bank)}"
    named = name and name.casefold() != title.casefold()
    return [*([name] if named else []), title, *_notes(block, kind)]


def _notes(block: Any, kind: str) -> list[str]:
    from ...blocks._host import clock_of

    if kind == "CONSTANT" and np.size(block.value) <= 3 and np.ndim(block.value) < 2:
        values = np.ravel(block.value)
        return [", ".join(f"{v:.4g}" for v in values)] if values.dtype.kind in "iuf" else []
    parts = block.subsystem.blocklist if hasattr(block, "subsystem") else [block]
    periods = {clock_of(part).T for part in parts if part.blockclass == "sampled"}
    flowing = any(part.blockclass == "continuous" for part in parts)
    return [f"T = {periods.pop():.4g} s"] if len(periods) == 1 and not flowing else []


def _fill(node: Node) -> str:
    if not type(node.block).__module__.startswith("fdiblocks."):
        return "white"
    if {"alarm", "suspects"} & set(node.outputs):
        return shapes.DECISION
    if {"u", "y"} <= set(node.inputs):
        return shapes.GENERATOR
    if node.kind in ("FAULTS", "INJECT"):
        return shapes.FAULT
    return shapes.PLANT if node.kind == "FAULTPLANT" else "white"


def _factor(K: Any) -> str:
    return f"{np.ravel(K)[0]:.4g}" if np.size(K) == 1 else "K"


def _polynomial(coefficients: Any, letter: str) -> str:
    raised, terms = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹"), []
    for power, c in enumerate(np.ravel(coefficients)[::-1]):
        if c:
            number = "" if abs(c) == 1 and power else f"{abs(c):.4g}"
            variable = letter * bool(power) + str(power).translate(raised) * (power > 1)
            terms.append(f"{SIGNS['-' if c < 0 else '+']} {number}{variable}")
    return " ".join(terms[::-1]).removeprefix("+ ") or "0"
