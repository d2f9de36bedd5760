"""Finding ports, and finding out what one is sending."""

import os
import time
from collections.abc import Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from pathlib import Path

from pydecoder.errors import RunError
from pydecoder.live.probing import Findings, measure
from pydecoder.live.settings import LinkSettings
from pydecoder.live.sources.base import SourceLost
from pydecoder.live.sources.serial.handshake import Handshake, stated_rate_hz
from pydecoder.live.sources.serial.port import Port, other_users, permission_remedy
from pydecoder.live.wire import identify
from pydecoder.live.wire.parser import Parser
from pydecoder.live.wire.pieces import Layout, Piece
from pydecoder.system import IS_WINDOWS

COMMON_BAUDS = (
    921_600,
    230_400,
    222_222,
    460_800,
    500_000,
    115_200,
    10**6,
    2 * 10**6,
    57_600,
    9600,
)
FIRST_BYTE_S = 3.0
_SAMPLE_BYTES = 8192
_SAMPLE_S = 1.0

_USB_HINTS = {
    (0x2341, 0x0043): "an Arduino Uno, as under a SpikerShield",
    (0x2341, 0x8036): "an Arduino Leonardo, as in a Plant SpikerBox",
    (0x0403, 0x6015): "an FTDI chip, as in some SpikerBoxes",
}
_BACKYARD_BRAINS = 0x2E73


@dataclass(frozen=True)
class PortInfo:
    device: str
    description: str
    advice: list[str]


def find_ports() -> list[PortInfo]:
    # It loads parts of the system that no other command needs.
    from serial.tools import list_ports

    stable = {os.path.realpath(link): link for link in Path("/dev/serial/by-id").glob("*")}
    found = []
    for port in sorted(list_ports.comports()):
        hint = _USB_HINTS.get((port.vid or 0, port.pid or 0))
        words = [port.description] if port.description != "n/a" else []
        words += ["a SpikerBox"] if port.vid == _BACKYARD_BRAINS else [hint] if hint else []
        advice = [_access(port.device)]
        if port.device in stable:
            advice.append(f"its name across replugging is {stable[port.device]}")
        timer = Path("/sys/bus/usb-serial/devices", port.name, "latency_timer")
        with suppress(OSError, ValueError):
            if (held_ms := int(timer.read_text())) > 1:
                advice.append(f"it holds data for {held_ms} ms: `echo 1 | sudo tee {timer}`")
        found.append(PortInfo(port.device, "; ".join(words), advice))
    return found


def _access(device: str) -> str:
    if IS_WINDOWS:
        return "you may use it, unless another program has it open"
    if not os.access(device, os.R_OK | os.W_OK):
        return f"permission denied: {permission_remedy(device)}"
    users = other_users(device)
    return f"busy: open in {', '.join(users)}" if users else "you may use it"


def examine(name: str, bauds: Sequence[int], seconds: float, channels: int | None) -> Findings:
    """Only listens, except that a stream of SpikerBox frames is asked for its board type."""
    with closing(Port(name, bauds[0])) as port:
        try:
            baud, protocol, sample = _search(port, bauds)
            layout = identify.layout_of(protocol, sample, channels)
            if layout is None:
                raise RunError(f"{name}: {identify.explain_mismatch(protocol, sample, baud)}")
            return _measure(port, baud, protocol, layout, sample, seconds)
        except SourceLost as cause:
            raise RunError(f"lost {name}: {cause}") from cause


def _search(port: Port, bauds: Sequence[int]) -> tuple[int, str, bytes]:
    """Noise at a wrong baud rate can pass for raw samples, so the other formats come first."""
    samples = {bauds[0]: _collect(port, FIRST_BYTE_S)}
    if not samples[bauds[0]]:
        raise RunError(
            f"no bytes came from {port.name} in {FIRST_BYTE_S:g} s; check that it is the right "
            "port, that the board is on, and whether it waits for a command to start"
        )
    for baud in bauds:
        if baud not in samples:
            samples[baud] = _collect(port, _SAMPLE_S) if port.set_baud(baud) else b""
        protocol = identify.likely_protocol(samples[baud])
        if protocol not in (None, "raw"):
            return baud, protocol, samples[baud]
    for baud, sample in samples.items():
        if identify.likely_protocol(sample) == "raw" and port.set_baud(baud):
            return baud, "raw", _collect(port, _SAMPLE_S)
    first = samples[bauds[0]]
    cause = identify.explain_mismatch(None, first, bauds[0])
    if len(bauds) > 1 and "baud rate" in cause:
        cause = f"they fit no known format at any of {', '.join(map(str, bauds))} baud"
    raise RunError(
        f"{len(first)} bytes came from {port.name}, starting {first[:12].hex(' ')}: {cause}"
    )


def _collect(port: Port, patience_s: float) -> bytes:
    data, deadline = b"", time.monotonic() + patience_s
    while len(data) < _SAMPLE_BYTES and time.monotonic() < deadline:
        if (chunk := port.read(0.05)) and not data:
            deadline = time.monotonic() + _SAMPLE_S
        data += chunk
    return data


def _measure(
    port: Port, baud: int, protocol: str, layout: Layout, sample: bytes, seconds: float
) -> Findings:
    parser = Parser(protocol, layout, sample[: identify.LEAST_BYTES])
    parser.feed(sample)
    start = time.monotonic()
    handshake = Handshake(port, start, LinkSettings(port=port.name, protocol="spikerbox"))
    if protocol == "spikerbox":
        handshake.settle(start, layout)
    byte_count = 0

    def read(timeout_s: float) -> list[Piece]:
        nonlocal byte_count
        data = port.read(timeout_s)
        byte_count += len(data)
        handshake.hear(data)
        return parser.feed(data)

    found = measure(protocol, replace(layout, certainty=parser.certainty), read, seconds)
    found = replace(found, baud=baud, bytes_per_s=byte_count / (time.monotonic() - start))
    if protocol != "spikerbox":
        return found
    stated_hz = stated_rate_hz(handshake.name, layout, found.rate_hz)
    return replace(found, board=handshake.name, layout=replace(found.layout, rate_hz=stated_hz))
