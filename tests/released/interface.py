"""Describes the names, arguments and flags that users' programs rest on.

Run by a release's Python, it prints that release's interface.json. It imports nothing of the tests.
"""

import argparse
import dataclasses
import inspect
import json
from importlib import import_module

MODULES = ("pydecoder", "pydecoder.files", "pydecoder.live", "pydecoder.report")


def plain(value):
    """A default as JSON can hold it; any other object is known only to exist."""
    return value if isinstance(value, str | int | float | None) else "an object"


def arguments(function):
    described = []
    for each in inspect.signature(function).parameters.values():
        entry = {"name": each.name, "kind": each.kind.name.lower()}
        if each.default is not each.empty:
            entry["default"] = plain(each.default)
        described.append(entry)
    return described


def members(thing):
    """Public attributes, each with its arguments if it is a method."""
    kind = thing if inspect.isclass(thing) else type(thing)
    names = {name for name in dir(thing) if not name.startswith("_")}
    if dataclasses.is_dataclass(kind):
        names |= {field.name for field in dataclasses.fields(kind) if field.name[0] != "_"}
    found = {name: getattr(kind, name, None) for name in sorted(names)}
    return {
        name: arguments(value) if inspect.isfunction(value) or inspect.ismethod(value) else None
        for name, value in found.items()
    }


def exported():
    for name in MODULES:
        module = import_module(name)
        yield from ((f"{name}.{each}", getattr(module, each)) for each in module.__all__)


def results():
    """What the exported names return, found by calling them, since its home may move."""
    import numpy as np

    import pydecoder
    from pydecoder.synthetic import contraction

    made = contraction(3, units=2)
    model = pydecoder.calibrate(made.signal, made.rate_hz)
    decoder = pydecoder.Decoder(model)
    found = decoder.process(made.signal)
    decoder.skip(5000)
    score = pydecoder.score(found, made.truth)
    offline = pydecoder.decode_mcmc(made.signal[:15_000], made.rate_hz, model)
    templates = np.array([unit.template for unit in model.units])
    trains = pydecoder.find_trains(np.arange(30) * 0.1)
    return {
        "Decoder()": decoder,
        "Decoder.status": decoder.status,
        "Decoder.take_notices()[0]": decoder.take_notices()[0],
        "Model.units[0]": model.units[0],
        "score()": score,
        "score().units[0]": score.units[0],
        "decode_mcmc()": offline,
        "decode_mcmc().units[0]": offline.units[0],
        "resolve()": pydecoder.resolve(templates[0], templates),
        "resolve_many()[0]": pydecoder.resolve_many(templates, templates)[0],
        "find_trains()[0]": trains[0],
    }


def python():
    from pydecoder import stream

    described = {}
    for name, thing in exported():
        if not inspect.isclass(thing):
            described[name] = {"arguments": arguments(thing)}
        elif issubclass(thing, Exception):
            described[name] = {"bases": [base.__name__ for base in thing.__mro__]}
        else:
            described[name] = {"arguments": arguments(thing), "members": members(thing)}
    returned = {**results(), "stream()": inspect.signature(stream, eval_str=True).return_annotation}
    return described | {name: {"members": members(thing)} for name, thing in returned.items()}


def flags(parser):
    described, position = {}, 0
    for action in parser._actions:
        position += not action.option_strings
        for name in action.option_strings or [f"argument {position}"]:
            described[name] = {
                "values": action.nargs,
                "required": action.required,
                "repeats": isinstance(action, argparse._AppendAction),
                "choices": action.choices and list(action.choices),
            }
    return described


def commands():
    from firmware_sim.__main__ import build_parser as simulator_parser
    from pydecoder.cli.main import COMMANDS, build_parser

    described = {"firmware_sim": flags(simulator_parser())}
    for name in COMMANDS:
        (chooser,) = (each for each in build_parser(name)._actions if each.dest == "command")
        described[name] = flags(chooser.choices[name])
    return described


if __name__ == "__main__":
    parts = {"python": python(), "commands": commands()}
    rows = (
        f' "{part}": {{\n'
        + ",\n".join(f"  {json.dumps(k)}: {json.dumps(v)}" for k, v in entries.items())
        + "\n }"
        for part, entries in parts.items()
    )
    print("{\n" + ",\n".join(rows) + "\n}")
