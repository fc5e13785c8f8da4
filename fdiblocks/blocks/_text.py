"""Arguments given as text, which is all that bdedit can store."""

import ast
from typing import Any

from ..model.profiles import Intermittent, Profile, Pulse, Ramp, Sine, Step

_PROFILES = {kind.__name__: kind for kind in (Step, Ramp, Pulse, Intermittent, Sine)}
_LENDERS = {"model": ("model", "MODEL block"), "noise": ("generator", "observer block")}
"""The arguments that may name another block: what they take from it, and what it must be."""


def borrow(argument: str, value: Any, bd: Any) -> Any:
    """The model or the generator of the block that `value` names. Any other value is kept."""
    if argument not in _LENDERS or not isinstance(value, str):
        return value
    wanted, kind = _LENDERS[argument]
    named = [block for block in getattr(bd, "blocklist", ()) if value == block.name_tex]
    if not named or not hasattr(named[0], wanted):
        raise ValueError(
            f"{argument} is {value!r}, but no {kind} of that name comes before this one. bdedit "
            f"keeps blocks in the order that they were placed, so place the {kind} first."
        )
    return getattr(named[0], wanted)


def read_profile(text: str) -> Profile:
    """A profile from text such as "Step(at=5, size=0.2)", which is parsed and never run."""
    try:
        match ast.parse(text.strip(), mode="eval").body:
            case ast.Call(ast.Name(kind), values, keywords) if kind in _PROFILES:
                named = {str(keyword.arg): ast.literal_eval(keyword.value) for keyword in keywords}
                return _PROFILES[kind](*map(ast.literal_eval, values), **named)
        reason = f"The kinds are {', '.join(_PROFILES)}."
    except (SyntaxError, TypeError, ValueError) as error:
        reason = str(error)
    raise ValueError(
        f"{text!r} is not a fault profile such as 'Step(at=5, size=0.2)', with plain numbers. "
        + reason
    )
