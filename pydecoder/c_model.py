"""A model as constant C data, for firmware that has no files."""

import re
import textwrap
from collections.abc import Iterable
from dataclasses import astuple

import numpy as np

from pydecoder.errors import InputError
from pydecoder.model import MAX_JOINT_UNITS, MAX_UNITS, Model, Unit
from pydecoder.packing import pack

DEFAULT_NAME = "model"
_DEFAULT_SLOTS, _SLOTS_FOR_NEW_UNITS = 16, 3

_C_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]{0,39}")
# Of C and of C++, in which Arduino sketches are written.
_RESERVED = re.compile(
    r"(?i:emg_.*|pydecoder)|.*_t|NULL|main|align(as|of)|and(_eq)?|asm|auto|bit(and|or)|bool|break"
    r"|case|catch|char|class|co_(await|return|yield)|compl|concept|const(eval|expr|init)?|continue"
    r"|(const|dynamic|reinterpret|static)_cast|decltype|default|delete|do|double|else|enum|explicit"
    r"|export|extern|false|float|for|friend|goto|if|inline|int|long|mutable|namespace|new|noexcept"
    r"|not(_eq)?|nullptr|operator|x?or(_eq)?|private|protected|public|register|requires|restrict"
    r"|return|short|(un)?signed|sizeof|static(_assert)?|struct|switch|template|this|thread_local"
    r"|throw|true|try|type(def|id|name|of)|union|using|virtual|void|volatile|while"
)


def c_header(model: Model, name: str = DEFAULT_NAME) -> str:
    """A header, valid as C and as C++, whose function `name_init` starts a decoder."""
    if not _C_NAME.fullmatch(name):
        raise InputError(
            f"--name must be a letter, then up to 39 letters, digits or underscores, not {name!r}"
        )
    if _RESERVED.fullmatch(name):
        raise InputError(f"--name cannot be {name}: C, C++ or the library reserves it")
    # Headers whose names differ only in case would define the same macros, so they must clash.
    macro = name.upper()
    slots = sum(len(unit.templates) for unit in model.units)
    # The decoder works on slots in groups of 8.
    roomy = -(-(slots + _SLOTS_FOR_NEW_UNITS) // 8) * 8
    most = MAX_JOINT_UNITS if slots > MAX_UNITS else MAX_UNITS
    definitions, start = (_as_bytes if model.channels > 1 else _as_structures)(model, name)
    lines = [
        "/* Written by `pydecoder export`. */",
        f"#ifndef {macro}_EMG_MODEL_H",
        f"#define {macro}_EMG_MODEL_H",
        "",
        '#include "pydecoder.h"',
        "",
        "/* The signal that the model was calibrated on. For any other, set emg_config's `rate_hz`",
        " * and `scale` to match. */",
        f"#define {macro}_RATE_HZ {float(model.rate_hz)!r}",
        f"#define {macro}_SIGNAL_UNITS {_string(model.signal_units)}",
        f"#define {macro}_CHANNELS {model.channels}",
        "/* The slots that its units, forms and parts fill, and a `max_units` for emg_config that",
        " * leaves room for new ones. With fewer, what explains least waits for a slot. */",
        f"#define {macro}_SLOTS {slots}",
        f"#define {macro}_MAX_UNITS {min(max(roomy, _DEFAULT_SLOTS), most)}",
        "",
        *definitions,
        "",
        f"/* Like emg_init. It needs the emg_joint_size of {macro}_CHANNELS. */",
        f"static inline int {name}_init(emg_decoder *decoder, size_t bytes, "
        "const emg_config *config) {",
        *(f"    {line}" for line in start),
        "}",
        "",
        "#endif",
    ]
    return "\n".join(lines) + "\n"


def _as_bytes(model: Model, name: str) -> tuple[list[str], list[str]]:
    """Its definitions, and the statements that start a decoder from them."""
    rows = textwrap.wrap(", ".join(map(str, pack(model))), 96)
    return (
        [f"static const unsigned char {name}_saved[] = {{", *(f"    {row}" for row in rows), "};"],
        [f"return emg_load_model(decoder, bytes, config, {name}_saved, sizeof {name}_saved);"],
    )


def _as_structures(model: Model, name: str) -> tuple[list[str], list[str]]:
    """Likewise. An `emg_model` has one channel."""
    lines = _array(f"{name}_whitening", model.whitening)
    for unit in model.units:
        lines.append(f"/* Graded {unit.grade}. */")
        for index, template in enumerate(unit.templates):
            lines += _array(_template_name(name, unit, index), template)
    if model.units:
        lines += [
            "/* id, waveform, t0_s, beta, refractory_s, amplitude_sd */",
            f"static const emg_unit_model {name}_units[] = {{",
            *(
                f"    {{{unit.id}, {name}_unit_{unit.id}, "
                f"{_floats([unit.t0_s, unit.beta, unit.refractory_s, unit.amplitude_sd])}}},"
                for unit in model.units
            ),
            "};",
            "",
        ]
    fields = {
        "working_rate_hz": _floats([model.working_rate_hz]),
        "highpass_hz": _floats([model.highpass_hz]),
        "noise_sd": _floats([model.noise_sd]),
        "whitening": f"{name}_whitening",
        "whitening_taps": len(model.whitening),
        "template_length": model.template_length,
        "units": f"{name}_units" if model.units else "NULL",
        "unit_count": len(model.units),
        "next_unit_id": model.next_unit_id,
    }
    lines += [
        f"static const emg_model {name} = {{",
        *(f"    {value}, /* {field} */" for field, value in fields.items()),
        "};",
        "",
        *_setup(model, name),
    ]
    return lines, [
        f"const int status = emg_init(decoder, bytes, config, &{name});",
        f"return status ? status : {name}_setup(decoder);",
    ]


def _setup(model: Model, name: str) -> list[str]:
    """What `emg_model` has no room for reaches the decoder through calls."""
    settings = {}
    if model.effort is not None:
        settings["effort_scale"] = astuple(model.effort)
    if model.force is not None:
        settings["force_map"] = astuple(model.force)[:4]
    lines = [
        "/* Call after emg_init, for the rest of the model. Returns EMG_OK or an error. */",
        f"static inline int {name}_setup(emg_decoder *decoder) {{",
        *(
            f"    const emg_{kind} {kind} = {{{_floats(values)}}};"
            for kind, values in settings.items()
        ),
        "    int status = decoder ? EMG_OK : EMG_BAD_MEMORY;",
        *(f"    status = status ? status : emg_set_{kind}(decoder, &{kind});" for kind in settings),
    ]
    for unit in model.units:
        calls = [f"emg_set_grade(decoder, {unit.id}, EMG_{unit.grade.upper()})"]
        for index in range(1, 1 + len(unit.forms)):
            calls.append(f"emg_add_form(decoder, {unit.id}, {_template_name(name, unit, index)})")
        for index, part in enumerate(unit.parts, 1 + len(unit.forms)):
            arguments = f"{_template_name(name, unit, index)}, {_floats([part.lag_s])}"
            calls.append(f"emg_add_part(decoder, {unit.id}, {arguments})")
        # A form or a part that finds no free slot is left out.
        lines += [
            f"    status = !status && {call} == EMG_BAD_MODEL ? EMG_BAD_MODEL : status;"
            for call in calls
        ]
    return [*lines, "    return status;", "}"]


def _template_name(name: str, unit: Unit, index: int) -> str:
    return f"{name}_unit_{unit.id}" + (f"_{index}" if index else "")


def _floats(values: Iterable[float]) -> str:
    """The shortest literals that read back as the same single-precision numbers."""
    return ", ".join(f"{np.float32(value)!s}f" for value in values)


def _array(name: str, values: Iterable[float]) -> list[str]:
    rows = textwrap.wrap(_floats(values), 96, break_on_hyphens=False)
    return [f"static const float {name}[] = {{", *(f"    {row}" for row in rows), "};", ""]


def _string(text: str) -> str:
    """Escapes all but letters and digits, so that no quote, trigraph or line end becomes code."""
    encoded = text.encode(errors="replace")
    return '"{}"'.format(
        "".join(chr(byte) if bytes([byte]).isalnum() else f"\\{byte:03o}" for byte in encoded)
    )
