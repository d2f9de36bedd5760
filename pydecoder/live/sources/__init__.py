"""The kinds of amplifier. Each is one module with a `Source`, imported when it is asked for."""

from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING

from pydecoder.live.wire import identify, spikerbox
from pydecoder.live.wire.pieces import MAX_CHANNELS

if TYPE_CHECKING:
    from pydecoder.live.settings import LinkSettings
    from pydecoder.live.sources.base import Source


@dataclass(frozen=True)
class Kind:
    """`most_channels` limits `--channels`, the number on the wire. With 0 it does not apply."""

    module: str
    source: str
    most_channels: int = MAX_CHANNELS


# By the name that `--protocol` takes.
KINDS = {
    "spikerbox": Kind("serial.source", "SerialSource", spikerbox.MAX_CHANNELS),
    "framed": Kind("serial.source", "SerialSource"),
    "raw": Kind("serial.source", "SerialSource"),
    "ascii": Kind("serial.source", "SerialSource"),
    "quattrocento": Kind("quattrocento", "Quattrocento", 408),
    "openephys": Kind("openephys", "OpenEphys", 0),
    "rhx": Kind("rhx", "Rhx", 0),
    "audio": Kind("audio", "SoundCard", 128),
    "lsl": Kind("lsl", "Inlet", 0),
}


def is_serial(protocol: str) -> bool:
    return protocol in identify.PROTOCOLS


def source_type(protocol: str) -> "type[Source]":
    kind = KINDS[protocol]
    found: type[Source] = getattr(import_module(f"{__name__}.{kind.module}"), kind.source)
    return found


def open_source(settings: "LinkSettings") -> "Source":
    return source_type(settings.protocol)(settings)
