"""A program written against a release still finds its names, arguments and flags."""

import json

import pytest

from tests.released import interface

POSITIONAL = ("positional_only", "positional_or_keyword")
VARIABLE = ("var_positional", "var_keyword")
# A flag may come to take its value optionally, or to take more of them.
WIDER_COUNTS = {None: (None, "?", "+", "*"), "?": ("?", "*"), "+": ("+", "*")}


def broken_arguments(released, present):
    by_name = {each["name"]: each for each in present}
    for place, old in enumerate(released):
        new = by_name.pop(old["name"], None)
        if new is None:
            yield f"argument {old['name']} is gone"
        elif old["kind"] in POSITIONAL and (
            new["kind"] not in (old["kind"], "positional_or_keyword") or present.index(new) != place
        ):
            yield f"argument {old['name']} has moved"
        elif "default" in old and new.get("default", "none at all") != old["default"]:
            yield f"argument {old['name']} has lost its default of {old['default']}"
    for name, new in by_name.items():
        if "default" not in new and new["kind"] not in VARIABLE:
            yield f"the new argument {name} is required"


def broken_object(released, present):
    yield from broken_arguments(released.get("arguments", []), present.get("arguments", []))
    for base in set(released.get("bases", [])) - set(present.get("bases", [])):
        yield f"is no longer a {base}"
    for name, arguments in released.get("members", {}).items():
        if name not in present.get("members", {}):
            yield f"{name} is gone"
        elif arguments is not None:
            faults = broken_arguments(arguments, present["members"][name] or [])
            yield from (f"{name}: {fault}" for fault in faults)


def broken_flags(released, present):
    for name, new in present.items():
        if new["required"] and not released.get(name, {}).get("required"):
            yield f"{name} has become required"
    for name, old in released.items():
        if (new := present.get(name)) is None:
            yield f"{name} is gone"
            continue
        if new["values"] not in WIDER_COUNTS.get(old["values"], [old["values"]]):
            yield f"{name} takes another number of values"
        if old["repeats"] and not new["repeats"]:
            yield f"{name} can no longer be repeated"
        if new["choices"] and set(old["choices"] or []) - set(new["choices"]):
            yield f"{name} has lost a choice"


@pytest.mark.parametrize(
    ("part", "broken"), [("python", broken_object), ("commands", broken_flags)]
)
def test_the_interface_only_grows(release, part, broken):
    released = json.loads((release / "interface.json").read_text())[part]
    present = json.loads(json.dumps(getattr(interface, part)()))
    assert released and released.keys() <= present.keys()
    faults = [f"{name}: {f}" for name in released for f in broken(released[name], present[name])]
    assert not faults, "\n".join(faults)


@pytest.mark.parametrize(
    ("later", "breaks"),
    [
        (lambda a, b=1, c=None, *, d=2, e=3: 0, False),
        (lambda a, b=1, d=2: 0, False),
        (lambda a, c=None, b=1, *, d=2: 0, True),
        (lambda a, b=2, *, d=2: 0, True),
        (lambda a, *, b=1, d=2: 0, True),
        (lambda a, b=1, *, d=2, e: 0, True),
        (lambda a, b=1: 0, True),
    ],
)
def test_breaks_are_told_from_additions(later, breaks):
    released = interface.arguments(lambda a, b=1, *, d=2: 0)
    assert any(broken_arguments(released, interface.arguments(later))) == breaks
