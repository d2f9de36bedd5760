"""Intan's RHX program, with its TCP command and waveform ports."""

import math
import re
import time

import numpy as np

from firmware_sim.lab.device import Counts, Device, Setup
from firmware_sim.tcp import HOST, Server, free_ports

_BLOCK_FRAMES = 128
_MAGIC = bytes.fromhex("087af02e")
_PORT_CHANNELS = 32
_USER_PRESSES_RUN_S = 0.5
# RHX reads its hardware about 30 times a second. These are the blocks of a read, by rate.
_BLOCKS_A_READ = {
    6250: 2,
    8000: 2,
    10_000: 3,
    12_500: 3,
    15_000: 4,
    20_000: 5,
    25_000: 6,
    30_000: 8,
}
_PORT_OPENS_S = 0.02
_NEW_NAMES = "3.5"
_UNKNOWN = "Unrecognized parameter"
_DANGEROUS = re.compile(
    r"execute (manualstim|upload|load|measureimpedance)|set .*(stim|phase|pulse|analogout|digout)"
)


class Rhx(Device):
    """Its user presses Connect for the command port whenever that closes, and Run on a stimulator.

    Each port has a headstage of 32 channels, on as many ports as the wired inputs need. The
    board `3.5` is a recording controller that knows the waveform port only by that version's names.
    """

    RATES_HZ = (4000, 5000, 6250, 8000, 10_000, 12_500, 15_000, 20_000, 25_000, 30_000)
    USUAL_RATE_HZ = 20_000.0
    COUNTS_PER_MV = 1000 / 0.195
    BOARDS = ("ControllerRecordUSB3", "ControllerRecordUSB2", "ControllerStimRecord", _NEW_NAMES)
    OPTIONS = ("listen", "lose", "corrupt", "extra")

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        port = setup.port or free_ports(2)
        self.name = f"{HOST}:{port}"
        self.run_mode = "Stop"
        self._commands, self._waveforms = Server(port), Server(port + 1)
        self.waveform_host = HOST
        self._has_new_names = setup.board == _NEW_NAMES
        self._type = setup.board if setup.board and not self._has_new_names else self.BOARDS[0]
        self._opens_at = math.inf
        self._headstages = "abcdefgh"[: -(-setup.inputs.stop // _PORT_CHANNELS)]
        self._selected: set[int] = set()
        self._blocks_a_write, self._blocks = 10, list[bytes]()
        self._after_the_run: list[str] = []
        self._run_began: int | None = None
        self._unwatched_at = time.monotonic()
        self.plug()

    @staticmethod
    def packet_s(rate_hz: float) -> float:
        return _BLOCKS_A_READ.get(int(rate_hz), 1) * _BLOCK_FRAMES / rate_hz

    def plug(self) -> None:
        self._commands.listen()

    def unplug(self) -> None:
        self._commands.close()
        self._waveforms.close()
        self.has_reader = False

    def restart(self) -> None:
        self._run_began = None

    def is_congested(self) -> bool:
        return bool(self._waveforms.unsent)

    def serve(self) -> None:
        if time.monotonic() >= self._opens_at:
            self._opens_at = math.inf
            self._waveforms.listen()
        was_connected = self._waveforms.connected
        self._waveforms.receive()
        if was_connected and not self._waveforms.connected:
            self._waveforms.close()
            self._blocks = []
        self._obey(self._commands.receive().decode("latin-1").lower().split(";"))
        watched = self._waveforms.connected and bool(self._selected)
        if not watched:
            self._unwatched_at = time.monotonic()
        elif "Stim" in self._type and time.monotonic() - self._unwatched_at > _USER_PRESSES_RUN_S:
            self.run_mode = "Run"
        self.has_reader = watched and self.run_mode != "Stop"

    def emit(self, first: int, counts: Counts) -> None:
        if self._run_began is None:
            self._run_began = first
        for at in range(0, len(counts) - _BLOCK_FRAMES + 1, _BLOCK_FRAMES):
            self._add_block(first + at - self._run_began, counts[at : at + _BLOCK_FRAMES])

    def _add_block(self, stamp: int, counts: Counts) -> None:
        stamps = (stamp + np.arange(_BLOCK_FRAMES)).astype("<u4")
        values = self._on_inputs(counts, max(self._selected) + 1)[:, sorted(self._selected)]
        words = np.hstack([stamps.view("<u2").reshape(-1, 2), values.astype(int) + 32_768])
        self._blocks.append(_MAGIC + words.astype("<u2").tobytes())
        if len(self._blocks) >= self._blocks_a_write:
            self._waveforms.send(self.setup.faults.apply(b"".join(self._blocks)))
            self._blocks = []

    def _obey(self, batch: list[str]) -> None:
        while batch:
            if not (command := batch.pop(0).strip()):
                continue
            self.setup.tell("command", text=command)
            arms = command == "set runmode run" and "Stim" in self._type
            if arms or _DANGEROUS.match(command):
                self.setup.tell("danger", text=command)
            was = self.run_mode
            self._commands.send(self._reply(*command.split()[:3]).encode())
            if was == "Stop" != self.run_mode:
                self._after_the_run, batch = batch, []
            elif was != "Stop" == self.run_mode:
                self._after_the_run, batch = [], self._after_the_run + batch

    def _reply(self, verb: str, name: str = "", value: str = "") -> str:
        old, new = (
            "execute connecttcpwaveformdataoutput ",
            "set tcpwaveformdatasocket.status pending",
        )
        if f"{verb} {name} {value}" == (new if self._has_new_names else old):
            # Another thread opens the port, when it next looks.
            self._opens_at = time.monotonic() + _PORT_OPENS_S
            return ""
        if verb == "get":
            return self._get(name)
        if verb == "set":
            return self._set(name, value)
        if (verb, name) == ("execute", "clearalldataoutputs"):
            self._selected.clear()
        else:
            return "Unrecognized command"
        return ""

    def _get(self, name: str) -> str:
        waveforms = self._waveforms
        status = "Pending" if waveforms.listening else "Disconnected"
        status = "Connected" if waveforms.connected else status
        if self._has_new_names and name.startswith("tcpwaveform"):
            is_known = name == "tcpwaveformdatasocket.status"
            return f"Return: TCPWaveformDataSocket.Status {status}" if is_known else _UNKNOWN
        port, _, name = name.rpartition(".")
        values = {
            "Type": self._type,
            "SampleRateHertz": f"{self.setup.rate_hz:g}",
            "RunMode": self.run_mode,
            "NumberAmplifierChannels": _PORT_CHANNELS * (port in list(self._headstages)),
            "TCPWaveformDataOutputConnectionStatus": status,
            "TCPWaveformDataOutputHost": self.waveform_host,
            "TCPWaveformDataOutputPort": waveforms.port,
        }
        replies = {key.lower(): f"Return: {key} {value}" for key, value in values.items()}
        return replies.get(name, _UNKNOWN)

    def _set(self, name: str, value: str) -> str:
        running = self.run_mode != "Stop"
        channel = re.fullmatch(rf"([{self._headstages}])-(\d{{3}})\.tcpdataoutputenabled", name)
        if channel and int(channel[2]) < _PORT_CHANNELS:
            number = self._headstages.index(channel[1]) * _PORT_CHANNELS + int(channel[2])
            (self._selected.add if value == "true" else self._selected.discard)(number)
        elif name == "tcpnumberdatablocksperwrite" and value.isdecimal():
            if running:
                return "TCPNumberDataBlocksPerWrite cannot be set while the board is running"
            self._blocks_a_write = int(value)
        elif (name, value) == ("runmode", "run"):
            if running:
                return "Board must be stopped in order to start running"
            self.run_mode, self._run_began = "Run", None
        elif (name, value) == ("runmode", "stop"):
            self.run_mode = "Stop"
        else:
            return _UNKNOWN
        return ""
