"""What a program can rely on: names, members, signatures, ports and flags, as plain data."""

import contextlib
import importlib
import inspect
import io
import re

from fdiblocks import cli


def surface(paths):
    """For {module: names}. surface.json is this, as the first release gave it."""
    found = {}
    for module, names in paths.items():
        for name in names:
            found[f"{module}:{name}"] = describe(getattr(importlib.import_module(module), name))
    return found | {
        f"flags:{command}": flags(command) for command in ("list", "new", "fit", "check")
    }


def describe(value):
    if not (inspect.isclass(value) or inspect.isfunction(value)):
        return {}
    about = {"()": parameters(value)}
    if inspect.isclass(value):
        ours = [base for base in value.__mro__ if base.__module__.startswith("fdiblocks")]
        for name in sorted({n for b in ours for n in (*vars(b), *inspect.get_annotations(b))}):
            member = getattr(value, name, None)
            if name in ("inlabels", "outlabels"):
                about[name] = list(member or ())
            elif not name.startswith("_") and not value.__name__.isupper():
                about[name] = (
                    parameters(member) if callable(member) and inspect.isroutine(member) else None
                )
    return about


def parameters(function):
    """Each as its name, whether it can be given by position, and its default if that is plain."""
    try:
        given = inspect.signature(function).parameters.values()
    except ValueError:
        return None
    named = [p for p in given if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
    return [[p.name, p.kind is not p.KEYWORD_ONLY, _default(p)] for p in named]


def _default(parameter):
    if parameter.default is parameter.empty:
        return "required"
    plain = isinstance(parameter.default, bool | int | float | str | tuple | None)
    return repr(parameter.default) if plain else "optional"


def flags(*command):
    with contextlib.redirect_stdout(io.StringIO()) as text, contextlib.suppress(SystemExit):
        cli.main([*command, "--help"])
    return sorted(set(re.findall(r"--[a-z][\w-]*", text.getvalue())))
