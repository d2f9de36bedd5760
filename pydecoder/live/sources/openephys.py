"""The Open Ephys GUI's ZMQ Interface plugin. It is sent nothing but a subscription."""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from pydecoder.errors import InputError, RunError
from pydecoder.extras import import_extra
from pydecoder.live.settings import LinkSettings
from pydecoder.live.sources.base import Source, SourceLost
from pydecoder.live.sources.choices import chosen_channels, listed
from pydecoder.live.sources.tcp import CONNECT_S, KEEPALIVE_S, KEEPALIVE_TRIES, host_and_port
from pydecoder.live.wire.pieces import EXACT, UNKNOWN, Gap, Layout, Piece, Position, Values

PORT = 5556
TOPIC = b"DATA"
# A whole number of counts for each of the board's 0.195 µV steps, and a range of ±10.7 V.
_COUNTS_PER_VOLT = 2e8
_IN_VOLTS = re.compile(r"(AUX|ADC|AI)\d+$")
# No electrode is so quiet that it changes by less than this many microvolts a sample.
_LEAST_MICROVOLTS, _MOST_VOLTS = 0.15, 10.7
_CHANNEL_FIELD = re.compile(rb'"channel_num": *(\d{1,9})\b')
_MOST_MESSAGES, _MOST_MESSAGE_BYTES = 1000, 1 << 26
_MOST_CHANNELS = 4096
_SPAN, _LONGEST_JUMP = 1 << 62, 1 << 40


@dataclass(frozen=True)
class Message:
    """`rows` hold the samples from `first` on, by each channel's index in the GUI's stream."""

    number: int
    first: int
    rate_hz: float
    rows: dict[int, Values]
    name: str = ""
    stream: str = ""


def read_message(parts: list[bytes]) -> Message | None:
    """None if it is not a sound message of samples."""
    try:
        _, text, data = parts
        header, samples = json.loads(text), np.frombuffer(data, "<f4")
        content = header["content"]
        rate_hz = float(content["sample_rate"])
        if "n_channels" in content:
            table = samples.reshape(content["n_channels"], content["n_samples"])
            rows = dict(enumerate(table[:_MOST_CHANNELS, : content["n_real_samples"]]))
            return Message(int(header["message_no"]), int(content["timestamp"]), rate_hz, rows)
        rows = {int(content["channel_num"]): samples.reshape(content["num_samples"])}
        names = str(content.get("channel_name", "")), str(content.get("stream", ""))
        number, first = int(header["message_num"]), int(content["sample_num"])
        return Message(number, first, rate_hz, rows, *names)
    except (ValueError, TypeError, KeyError, AttributeError, OverflowError, RecursionError):
        return None


def _is_in_volts(name: str, values: Values) -> bool:
    """The plugin states no units, so a channel's name or else its size must show them."""
    values = values[np.isfinite(values)]
    steps = np.abs(np.diff(values))
    is_small = steps.any() and np.median(steps[steps > 0]) < _LEAST_MICROVOLTS
    return bool(_IN_VOLTS.search(name) or (is_small and np.abs(values).max() <= _MOST_VOLTS))


class Assembler:
    """Joins messages into frames. A block that lacks one of the chosen channels is lost whole."""

    def __init__(self, settings: LinkSettings) -> None:
        self._settings = settings
        self._early: list[Message] = []
        self._layout: Layout | None = None
        self._block: dict[int, Values] = {}
        self._block_first = self._latest_number = 0
        self._expected: int | None = None
        self._restarted = False

    def receive(self, parts: list[bytes]) -> list[Piece]:
        """The GUI sends every channel unless it is told otherwise, so most are passed over."""
        field = self._layout and len(parts) > 1 and _CHANNEL_FIELD.search(parts[1])
        if field and int(field[1]) not in self._names:
            return []
        return self.add(read_message(parts))

    def add(self, message: Message | None) -> list[Piece]:
        if message is None and self._layout is None:
            # Passing over a channel would give its number to the next.
            raise InputError(
                f"{self._settings.port} sent a message that is not the ZMQ Interface's; if it is "
                "that plugin, use only ASCII in the names of streams and channels"
            )
        if message is None or not any(map(len, message.rows.values())):
            return []
        if self._layout is not None:
            return self._join(message)
        self._early.append(message)
        # Nothing states the channels, and the first block may have been joined midway.
        if len({each.first for each in self._early}) < 3 and len(self._early) < 3 * _MOST_CHANNELS:
            return []
        early, self._early = self._early, []
        self._layout = self._lay_out(early)
        return [self._layout, *(piece for each in early for piece in self._join(each))]

    def _lay_out(self, early: list[Message]) -> Layout:
        known = self._settings.known
        names = {index: each.name or f"index {index}" for each in early for index in each.rows}
        numbers = chosen_channels(self._settings, len(names))
        self._indices = [sorted(names)[number] for number in numbers]
        chosen = [names[index] for index in self._indices]
        self._names = {n: each.name for each in early for n in each.rows if n in self._indices}
        self._stream = early[-1].stream
        in_volts = [
            _is_in_volts(names[n], np.concatenate([e.rows[n] for e in early if n in e.rows]))
            for n in self._indices
        ]
        self._volts = np.where(in_volts, 1.0, 1e-6)
        detail = listed(chosen) + f" of {listed([self._stream])}" * bool(self._stream)
        detail += f", with {listed([*compress(chosen, in_volts)])} in volts" * any(in_volts)
        if known is not None and known.detail.rpartition(" (")[0] != detail:
            raise RunError(f"the stream changed its channels to {detail}; start a new run")
        detail += f" ({len(names)} on the wire)"
        rate_hz = early[0].rate_hz
        return Layout(len(numbers), rate_hz, 32, _COUNTS_PER_VOLT, "V", numbers, EXACT, detail)

    def _join(self, message: Message) -> list[Piece]:
        assert self._layout is not None
        if message.rate_hz != self._layout.rate_hz:
            return [replace(self._layout, rate_hz=message.rate_hz)]
        is_renamed = any(self._names.get(n, message.name) != message.name for n in message.rows)
        if is_renamed or message.stream != self._stream:
            raise RunError(
                f"Open Ephys now sends {listed([message.name or 'a channel'])} of "
                f"{listed([message.stream])} in place of {self._layout.detail}; start a new run"
            )
        self._restarted |= message.number < self._latest_number
        self._latest_number = message.number
        if message.first != self._block_first:
            self._block, self._block_first = {}, message.first
        self._block |= {n: message.rows[n] for n in self._indices if n in message.rows}
        if len(self._block) < len(self._indices) or len({*map(len, self._block.values())}) > 1:
            return []
        values = np.column_stack([self._block.pop(n) for n in self._indices]) * self._volts
        expected, self._expected = self._expected, message.first + len(values)
        restarted, self._restarted = self._restarted, False
        if expected is None:
            return [Position(message.first, _SPAN), values]
        if (
            restarted and message.first != expected
        ) or not 0 <= message.first - expected < _LONGEST_JUMP:
            return [Gap(0, UNKNOWN), Position(message.first, _SPAN), values]
        return (
            [Gap(message.first - expected, EXACT), values] if message.first > expected else [values]
        )


class OpenEphys(Source):
    """Silence is no loss, since the user may stop and start acquisition."""

    def __init__(self, settings: LinkSettings) -> None:
        super().__init__(settings)
        self._zmq = zmq = import_extra("zmq", "openephys", "--protocol openephys", "pyzmq")
        host, port = host_and_port(settings.port, PORT)
        self._assembler = Assembler(settings)
        self._context = zmq.Context()
        self._socket = socket = self._context.socket(zmq.SUB)
        socket.maxmsgsize, socket.ipv6 = _MOST_MESSAGE_BYTES, ":" in host
        socket.tcp_keepalive, socket.tcp_keepalive_cnt = 1, KEEPALIVE_TRIES
        socket.tcp_keepalive_idle = socket.tcp_keepalive_intvl = KEEPALIVE_S
        socket.subscribe(TOPIC)
        # ZeroMQ would otherwise hide both a failure to connect and a lost connection.
        events = zmq.EVENT_HANDSHAKE_SUCCEEDED | zmq.EVENT_DISCONNECTED
        self._monitor = socket.get_monitor_socket(events)
        if not self._connect(f"[{host}]" if ":" in host else host, port):
            self.close()
            raise InputError(
                f"no ZMQ Interface answers at {host} port {port}; add that plugin to the signal "
                "chain in Open Ephys, and give the data port that it shows"
            )

    def read(self, timeout_s: float) -> list[Piece]:
        # What came before the end is read first.
        has_ended = self._monitor.poll(0)
        if not self._socket.poll(1000 * timeout_s):
            if has_ended:
                raise SourceLost("the connection closed")
            return []
        return [piece for parts in self._waiting() for piece in self._assembler.receive(parts)]

    def _waiting(self) -> Iterator[list[bytes]]:
        socket, at_once, more = self._socket, int(self._zmq.NOBLOCK), int(self._zmq.RCVMORE)
        with suppress(self._zmq.Again):
            for _ in range(_MOST_MESSAGES):
                parts = [socket.recv(at_once)]
                while socket.get(more):
                    parts.append(socket.recv(at_once))
                yield parts

    def why_nothing(self) -> str:
        return (
            f"no data came from {self.settings.port}; press Play in Open Ephys, and select "
            "channels in its ZMQ Interface"
        )

    def close(self) -> None:
        self._context.destroy(linger=0)

    def _connect(self, host: str, port: int) -> bool:
        try:
            self._socket.connect(f"tcp://{host}:{port}")
        except self._zmq.ZMQError:
            return False
        if not self._monitor.poll(1000 * CONNECT_S):
            return False
        event = np.frombuffer(self._monitor.recv_multipart()[0], np.uint16, 1)[0]
        return bool(event == self._zmq.EVENT_HANDSHAKE_SUCCEEDED)
