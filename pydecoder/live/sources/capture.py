"""The process that reads a sound card: one line of JSON, then blocks, on standard output.

Apart from the decoder, it never waits for that one's work, which would overflow the card's few
milliseconds of buffer. PortAudio also lists devices only once, and a dead one can block for ever.
"""

import json
import os
import sys
import threading
import time
from typing import Any, BinaryIO

import numpy as np

from pydecoder.live.sources.choices import listed

_BLOCK_S = 0.002
_USUAL_RATE_HZ = 48_000


def block_type(frames: int, channels: int) -> np.dtype:
    """`stamp` is when the block was read, on the monotonic clock."""
    samples = ("samples", "<i2", (frames, channels))
    return np.dtype([("stamp", "<f8"), ("overflowed", "<u2"), samples])


def input_names(sounddevice: Any) -> list[str]:
    return [each["name"] for each in sounddevice.query_devices() if each["max_input_channels"]]


def open_input(sounddevice: Any, device: str, rate_hz: float | None, channels: int) -> Any:
    """Only ever an input: some rigs drive a stimulator from the audio output."""
    chosen = {"device": int(device) if device.isdecimal() else device, "channels": channels}
    if rate_hz is None:
        try:
            sounddevice.check_input_settings(samplerate=_USUAL_RATE_HZ, dtype="int16", **chosen)
            rate_hz = _USUAL_RATE_HZ
        except sounddevice.PortAudioError:
            rate_hz = sounddevice.query_devices(chosen["device"], "input")["default_samplerate"]
    frames = round(_BLOCK_S * rate_hz)
    return sounddevice.InputStream(
        samplerate=rate_hz, blocksize=frames, dtype="int16", latency="low", **chosen
    )


def record(sounddevice: Any, out: BinaryIO, device: str, **settings: Any) -> None:
    try:
        stream = open_input(sounddevice, device, **settings)
        stream.start()
    except (ValueError, OverflowError, sounddevice.PortAudioError) as error:
        cause = str(error).partition("\n")[0]
        message = f"cannot record from {device!r}: {cause}; check --rate and --channels, and that "
        _say(out, error=message + f"it is one of these: {listed(input_names(sounddevice))}")
        return
    name = sounddevice.query_devices(stream.device)["name"]
    frames, delay_ms = stream.blocksize, 1000 * stream.latency
    _say(out, name=name, rate_hz=stream.samplerate, frames=frames, delay_ms=delay_ms)
    block = np.zeros((), block_type(frames, settings["channels"]))
    while True:
        block["samples"], block["overflowed"] = stream.read(frames)
        block["stamp"] = time.monotonic()
        out.write(block.tobytes())
        out.flush()


def _say(out: BinaryIO, **fields: object) -> None:
    out.write(json.dumps(fields).encode() + b"\n")
    out.flush()


def _end_with_parent() -> None:
    os.read(sys.stdin.fileno(), 1)
    os._exit(0)


def main() -> None:
    # What a driver prints must not get among the samples.
    out = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    try:
        import sounddevice
    except OSError:
        _say(out, error="--protocol audio needs the PortAudio library: apt install libportaudio2")
        return
    # Not before: Windows cannot load a library while a thread waits on standard input.
    threading.Thread(target=_end_with_parent, daemon=True).start()
    if request := json.loads(sys.argv[1]):
        record(sounddevice, out, **request)
    else:
        _say(out, names=input_names(sounddevice))
