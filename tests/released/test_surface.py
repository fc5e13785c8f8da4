"""A program written for the first release keeps working. Never write surface.json again."""

import importlib
import json
from pathlib import Path

import pytest
from released.surface import describe, flags

import fdiblocks as fdi

RELEASED = json.loads(Path(__file__).with_name("surface.json").read_text())
PACKAGES = (
    "core model generators analysis evaluation identification monitor blocks studies report scripts"
)


def breaks(old, new):
    """How a released signature fails to hold in a new one."""
    if not old:
        return []
    now, problems = {name: rest for name, *rest in new or ()}, []
    by_position = [
        [name for name, positional, _ in each if positional] for each in (old, new or ())
    ]
    if by_position[1][: len(by_position[0])] != by_position[0]:
        problems.append(f"the order was {by_position[0]}")
    for name, _, default in old:
        if name not in now or default not in ("required", now[name][1]):
            problems.append(f"{name} had the default {default}")
    added = now.keys() - {name for name, *_ in old}
    return problems + [f"{name} is required" for name in added if now[name][1] == "required"]


def test_a_break_is_noticed():
    old = [["a", True, "required"], ["b", True, "1"]]
    assert not breaks(old, [*old, ["c", True, "2"]])
    for new in old[::-1], old[:1], [old[0], ["b", True, "2"]], [*old, ["c", False, "required"]]:
        assert breaks(old, new)


@pytest.mark.parametrize("module", sorted({key.split(":")[0] for key in RELEASED} - {"flags"}))
def test_names_signatures_and_ports(module):
    problems = []
    for key in (key for key in RELEASED if key.startswith(f"{module}:")):
        name = key.split(":")[1]
        value = getattr(importlib.import_module(module), name)
        if module.removeprefix("fdiblocks.") in PACKAGES.split():
            assert getattr(fdi, name) is value
        now = describe(value)
        for member, old in RELEASED[key].items():
            if member not in now and not hasattr(value, member):
                problems.append(f"{name}.{member} is gone")
            elif member.endswith("labels"):
                problems += [f"{name}'s ports were {old}"] * (now[member][: len(old)] != old)
            else:
                problems += [f"{name}.{member}: {text}" for text in breaks(old, now.get(member))]
    assert not problems


@pytest.mark.parametrize("command", ["list", "new", "fit", "check"])
def test_flags(command):
    assert set(RELEASED[f"flags:{command}"]) <= set(flags(command))
