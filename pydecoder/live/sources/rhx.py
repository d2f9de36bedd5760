"""Intan's RHX program: text commands on one TCP port, and blocks of samples on the next."""

import re
import time
from contextlib import ExitStack, suppress

import numpy as np

from pydecoder.errors import InputError
from pydecoder.live.settings import LinkSettings
from pydecoder.live.sources.base import Source, SourceLost
from pydecoder.live.sources.choices import chosen_channels
from pydecoder.live.sources.losses import cut_at_jumps
from pydecoder.live.sources.tcp import CONNECT_S, Connection, host_and_port
from pydecoder.live.wire.pieces import EXACT, UNKNOWN, Gap, Layout, Note, Piece, Position

PORT = 5000
MAGIC = (0x2EF07A08).to_bytes(4, "little")
BLOCK_FRAMES = 128
_SPAN = 1 << 32
_COUNTS_PER_VOLT = 1e6 / 0.195
_HEADSTAGES, _MOST_PER_HEADSTAGE = "abcdefgh", 128
# Running any other controller would arm whatever stimulation it has loaded.
_RECORDERS = ("ControllerRecordUSB2", "ControllerRecordUSB3")
# A run that has been silent for this long was stopped, and what follows is the user's.
_STOPPED_AFTER_S = 1.0

GET_TYPE, GET_RATE, GET_MODE = b"get type;", b"get sampleratehertz;", b"get runmode;"
GET_HOST, GET_PORT = b"get tcpwaveformdataoutputhost;", b"get tcpwaveformdataoutputport;"
# Asking for the waveform port's status, and opening it: up to version 3.4, and from 3.5.
OPENERS = {
    b"get tcpwaveformdataoutputconnectionstatus;": b"execute connecttcpwaveformdataoutput;",
    b"get tcpwaveformdatasocket.status;": b"set tcpwaveformdatasocket.status pending;",
}
DESELECT = b"execute clearalldataoutputs;"
ONE_BLOCK = b"set tcpnumberdatablocksperwrite 1;"
RUN, STOP = b"set runmode run;", b"set runmode stop;"
GET_WIDTHS = {port: f"get {port}.numberamplifierchannels;".encode() for port in _HEADSTAGES}
SELECTS = {
    name: f"set {name}.tcpdataoutputenabled true;".encode()
    for name in (f"{port}-{n:03}" for port in _HEADSTAGES for n in range(_MOST_PER_HEADSTAGE))
}
# Others stimulate, drive current through the electrodes, or set an output.
ALLOWED = frozenset(
    {GET_TYPE, GET_RATE, GET_MODE, GET_HOST, GET_PORT, DESELECT, ONE_BLOCK, RUN, STOP}
).union(*OPENERS.items(), GET_WIDTHS.values(), SELECTS.values())

_ENDS_IN_MODE = re.compile(r"(.*)Return: RunMode (Stop|Run|Record|Trigger)\s*", re.DOTALL)
_MOST_REPLY = 4096
_REMEDY = "in RHX, open Network > Remote TCP Control and press Connect for the command port"


class RhxParser:
    """`columns` are places among the selected signals, which come in port and channel order."""

    def __init__(self, columns: list[int]) -> None:
        self._columns = columns
        self._frame = np.dtype([("stamp", "<u4"), ("values", "<u2", (len(columns),))])
        self.block_bytes = len(MAGIC) + BLOCK_FRAMES * self._frame.itemsize
        self.unfit_bytes = self.runs = 0
        self._held, self._previous = b"", 0

    def feed(self, data: bytes) -> list[Piece]:
        held, at = self._held + data, 0
        pieces: list[Piece] = []
        while (start := held.find(MAGIC, at)) >= 0 and start + self.block_bytes <= len(held):
            end = start + self.block_bytes
            frames = np.frombuffer(held, self._frame, BLOCK_FRAMES, start + len(MAGIC))
            steps = np.diff(frames["stamp"])
            is_whole = bool((steps == 1).all())
            # A jump inside a block is a loss only if the block is otherwise sound.
            if not is_whole and 0 < steps.min() <= steps.max() < _SPAN // 2:
                if len(held) < end + 8:
                    break
                onward = int.from_bytes(held[end + 4 : end + 8], "little") - int(
                    frames["stamp"][-1]
                )
                is_whole = held.startswith(MAGIC, end) and 0 < onward % _SPAN < _SPAN // 2
            if is_whole:
                pieces += self._place(frames)
            self.unfit_bytes = 0 if is_whole else self.unfit_bytes + self.block_bytes
            at = end if is_whole else start + 1
        if start < 0:
            start = max(at, len(held) - len(MAGIC) + 1)
            self.unfit_bytes += start - at
        self._held = held[start:]
        return pieces

    def _place(self, frames: np.ndarray) -> list[Piece]:
        stamps = frames["stamp"].astype(np.int64)
        pieces: list[Piece] = []
        if not self.runs or (stamps[0] - self._previous - 1) % _SPAN >= _SPAN // 2:
            pieces += [Gap(0, UNKNOWN)] if self.runs else []
            pieces.append(Position(int(stamps[0]), _SPAN))
            self._previous, self.runs = int(stamps[0]) - 1, self.runs + 1
        counts = frames["values"][:, self._columns].astype(np.int32) - 32_768
        pieces += cut_at_jumps(counts, stamps, self._previous, _SPAN)
        self._previous = int(stamps[-1])
        return pieces


class Rhx(Source):
    """Silence is no loss: the user may stop and run at will, and each port takes one client."""

    def __init__(self, settings: LinkSettings) -> None:
        super().__init__(settings)
        host, port = host_and_port(settings.port, PORT)
        self._mode, self._run_is_ours = "", False
        self._opening: list[Piece] = []
        with ExitStack() as stack:
            self._commands = Connection(host, port, _REMEDY, ALLOWED)
            stack.callback(self._commands.close)
            try:
                kind = self._prepare()
                self._waveforms = self._connect_to_waveforms(host, port)
                stack.callback(self._waveforms.close)
                self._start(kind)
            except SourceLost as cause:
                raise InputError(f"lost {settings.port}: {cause}; {_REMEDY}") from cause
            stack.pop_all()
        self._heard_at = time.monotonic()

    def read(self, timeout_s: float) -> list[Piece]:
        if self._opening:
            opening, self._opening = self._opening, []
            return opening
        try:
            data, parser = self._waveforms.receive(timeout_s), self._parser
        except SourceLost as cause:
            raise SourceLost(f"{cause} (press Connect in RHX again)") from cause
        if not data:
            if parser.runs and time.monotonic() - self._heard_at > _STOPPED_AFTER_S:
                self._run_is_ours = False
            return []
        self._heard_at, was_unfit = time.monotonic(), self._is_unfit()
        pieces = parser.feed(data)
        self._run_is_ours &= parser.runs <= 1
        if self._is_unfit() and not was_unfit:
            pieces.append(Note("no_data", self.why_nothing()))
        return pieces

    def why_nothing(self) -> str:
        if self._is_unfit():
            return (
                f"the blocks from {self.settings.port} do not fit the chosen channels; leave RHX's "
                "TCP data outputs alone during a run, and start a new one"
            )
        return f"no data came from {self.settings.port}; press Run or Record in RHX"

    def close(self) -> None:
        """A stop would also end a recording, so only our own run gets one."""
        with suppress(SourceLost, InputError):
            # Any reply that is waiting is the refusal of our `run`.
            if self._run_is_ours and not self._ask() and self._mode == "Run":
                self._commands.send(STOP)
        self._commands.close()
        self._waveforms.close()

    def _is_unfit(self) -> bool:
        return self._parser.unfit_bytes > 20 * self._parser.block_bytes

    def _prepare(self) -> str:
        """Select the channels and open the waveform port. Returns the controller's type."""
        kind, rate_hz = self._get(GET_TYPE, r"Controller\w+"), self._get(GET_RATE, r"\d+(\.\d+)?")
        known = (command for command in OPENERS if self._ask(command).startswith("Return"))
        self._get_status = next(known, next(iter(OPENERS)))
        status = self._get(self._get_status)
        if status == "Connected":
            raise InputError(f"another program is reading the waveforms of {self.settings.port}")
        numbers, names = self._choose()
        self._do(DESELECT, *(SELECTS[name] for name in names))
        detail = f"{kind}, {', '.join(names).upper()}"
        self._parser = RhxParser([sorted(numbers).index(number) for number in numbers])
        self._opening = [
            Layout(len(numbers), float(rate_hz), 16, _COUNTS_PER_VOLT, "V", numbers, EXACT, detail),
            Note(
                "device_set",
                "RHX's other TCP outputs are now off, with any spike outputs that another program "
                "was reading",
            ),
        ]
        if self._mode == "Stop":
            self._do(ONE_BLOCK)
        else:
            message = "RHX is already running, so it may hold data for 10 blocks; for less delay, "
            self._opening.append(Note("device_set", message + "connect while it is stopped"))
        if status != "Pending":
            self._do(OPENERS[self._get_status])
            # Another of its threads opens the port, a little later.
            self._await_status("Pending")
        return kind

    def _await_status(self, wanted: str) -> None:
        deadline = time.monotonic() + CONNECT_S
        while self._get(self._get_status) != wanted and time.monotonic() < deadline:
            time.sleep(0.005)

    def _connect_to_waveforms(self, host: str, command_port: int) -> Connection:
        """At the port that RHX names. Failing that, as behind a tunnel, at the next one."""
        its_host, its_port = (
            re.fullmatch(r"Return: TCP\w+ ([\w.:-]{1,60})", self._ask(command), re.ASCII)
            for command in (GET_HOST, GET_PORT)
        )
        remedy = (
            f"on the Data Output tab of RHX's Remote TCP Control, the waveform Host is "
            f"{its_host[1] if its_host else '127.0.0.1 by default'}, and must be one that {host} "
            "reaches"
        )
        next_port = (command_port + 1) % 65_536
        port = int(its_port[1]) % 65_536 if its_port and its_port[1].isdigit() else next_port
        try:
            return Connection(host, port, remedy)
        except InputError:
            if port != next_port:
                with suppress(InputError):
                    return Connection(host, next_port, remedy)
            raise

    def _choose(self) -> tuple[tuple[int, ...], list[str]]:
        names: list[str] = []
        for port, command in GET_WIDTHS.items():
            if len(names) <= max(self.settings.only_channels, default=0):
                # A controller with fewer ports answers with an error.
                width = re.search(r"Channels (\d{1,3})$", self._ask(command))
                count = min(int(width[1]), _MOST_PER_HEADSTAGE) if width else 0
                names += [f"{port}-{n:03}" for n in range(count)]
        if not names:
            raise InputError(
                f"RHX at {self.settings.port} has no headstage; plug one in, and rescan"
            )
        numbers = (
            chosen_channels(self.settings, len(names)) if self.settings.only_channels else (0,)
        )
        return numbers, [names[number] for number in numbers]

    def _start(self, kind: str) -> None:
        self._await_status("Connected")
        if self._mode == "Stop" and kind in _RECORDERS:
            # Alone, since the rest of its batch would wait for the run to end.
            self._commands.send(RUN)
            self._run_is_ours = True
        elif self._mode == "Stop":
            message = f"a {kind} can stimulate, so it is never started from here; press Run in RHX"
            self._opening.append(Note("device_set", message))

    def _get(self, command: bytes, pattern: str = r"\w+") -> str:
        reply = self._ask(command)
        if not (match := re.fullmatch(rf"Return: [\w.]+ ({pattern})", reply, re.ASCII)):
            raise InputError(f"RHX answered `{command.decode()}` with {reply!r:.100}")
        return match[1]

    def _do(self, *commands: bytes) -> None:
        if complaint := self._ask(*commands):
            raise InputError(f"RHX refused `{commands[-1].decode()}`: {complaint!r:.100}")

    def _ask(self, *commands: bytes) -> str:
        """Replies have no terminator, so the run mode, whose values are known, ends each batch."""
        self._commands.send(*commands, GET_MODE)
        reply, deadline = "", time.monotonic() + CONNECT_S
        while not (match := _ENDS_IN_MODE.fullmatch(reply)):
            if time.monotonic() > deadline or len(reply) > _MOST_REPLY:
                raise InputError(
                    f"{self.settings.port} does not answer as RHX's command port does "
                    f"({f'it said {reply!r:.60}' if reply else 'it is silent'}); {_REMEDY}"
                )
            reply += self._commands.receive(0.1)[:_MOST_REPLY].decode("latin-1")
        self._mode = match[2]
        return match[1].strip()
