"""The lab amplifiers, read with bare sockets and held to bytes worked out from their formats."""

import json
import socket
from contextlib import ExitStack, closing, suppress

import numpy as np
import pytest
import zmq

from firmware_sim.lab import OpenEphys, Quattrocento, Rhx
from firmware_sim.lab.device import Setup, numbered
from firmware_sim.lab.quattrocento import crc_holds
from firmware_sim.signals import Resampled
from pydecoder import InputError
from pydecoder.live.simulator import Simulator
from tests.live.support import Played, wait_until

TRIPLES = " 00 00 1C" * 12
START, STOP = bytes.fromhex(f"99 00 00 {TRIPLES} BE"), bytes.fromhex(f"80 00 00 {TRIPLES} 79")


class Bench:
    def __init__(self, stack, kind, **setup):
        self._stack, self.told = stack, []
        setup = Setup(tell=lambda event, text="", **_: self.told.append((event, text)), **setup)
        self.device = stack.enter_context(closing(kind(setup)))
        self.port = int(self.device.name.partition(":")[2])

    def connect(self, offset=0):
        client = socket.create_connection(("127.0.0.1", self.port + offset))
        client.setblocking(False)
        return self._stack.enter_context(client)

    def until(self, condition):
        wait_until(lambda: self.device.read() or condition())

    def tell(self, client, data):
        before = len(self.told)
        client.sendall(data)
        self.until(lambda: len(self.told) > before)

    def receive(self, client, size):
        data = bytearray()

        def complete():
            with suppress(BlockingIOError):
                data.extend(client.recv(size - len(data)))
            return len(data) == size

        self.until(complete)
        return bytes(data)

    def play(self, first, *millivolts):
        counts = np.rint(np.array(millivolts) * self.device.COUNTS_PER_MV).astype(int)
        self.device.write(numbered(first, counts[:, None]))


@pytest.fixture
def bench():
    with ExitStack() as stack:
        yield lambda kind, **setup: Bench(stack, kind, **setup)


def test_the_quattrocento_checks_its_crc():
    assert crc_holds(b"123456789\xa1") and crc_holds(START) and crc_holds(STOP)
    assert not crc_holds(START[:-1] + b"\xbf")


def test_the_quattrocento_sends_frames_with_a_counter(bench):
    rig = bench(Quattrocento, rate_hz=10_240, first_input=5)
    client = rig.connect()
    rig.tell(client, START[:-1] + b"\0")
    assert not rig.device.has_reader
    rig.tell(client, START)
    rig.play(0, -1.0, 0.0)
    rig.play(537, 0.0)
    data = rig.receive(client, 3 * 240)
    assert data[:12] == bytes(10) + bytes.fromhex("52 F8")
    counters = np.frombuffer(data, "<u2")[112::120]
    assert counters[0] and np.diff(counters).tolist() == [1, 536] and counters[2] < counters[1]
    rig.tell(client, STOP)
    assert not rig.device.has_reader and "danger" not in dict(rig.told)


def test_the_quattrocento_is_misaligned_without_a_stop(bench):
    rig = bench(Quattrocento, rate_hz=10_240)
    with rig.connect() as client:
        rig.tell(client, START)
    rig.until(lambda: not rig.device.has_reader)
    rig.tell(client := rig.connect(), START)
    rig.play(0, *[0.0] * 5)
    assert np.diff(np.frombuffer(rig.receive(client, 960), "<u2")[112::120]).tolist() != [1] * 3


def test_the_quattrocento_tells_of_its_trigger(bench):
    rig = bench(Quattrocento, rate_hz=10_240)
    strings = (b"\xb9" + START[1:-1] + bytes([crc]) for crc in range(256))
    rig.tell(rig.connect(), next(filter(crc_holds, strings)))
    assert "danger" in dict(rig.told)


def test_open_ephys_sends_three_parts(bench):
    rig = bench(OpenEphys, rate_hz=30_000)
    with zmq.Context() as context, context.socket(zmq.SUB) as client:
        client.connect(f"tcp://{rig.device.name}")
        client.subscribe(b"DATA")
        rig.until(lambda: rig.device.has_reader)
        rig.play(3000, 0.0125, -0.0975)
        envelope, header, samples = client.recv_multipart()
    assert envelope == bytes.fromhex("44 41 54 41 00")
    # 12.5 lies between two of the board's steps.
    assert np.frombuffer(samples, "<f4")[0] == pytest.approx(12.5, abs=0.195 / 2)
    assert samples[4:] == bytes.fromhex("00 00 C3 C2")
    header = json.loads(header)
    assert header.pop("timestamp") > 1_750_000_000_000
    content = {"stream": "demo", "channel_num": 0, "channel_name": "CH1", "num_samples": 2}
    content |= {"sample_num": 3000, "sample_rate": 30000.0}
    assert header == {"message_num": 1, "type": "data", "data_size": 8, "content": content}


def test_rhx_reads_its_hardware_in_bursts():
    assert Rhx.packet_s(20_000) == 0.032


def test_rhx_answers_and_sends_blocks(bench):
    rig = bench(Rhx, rate_hz=20_000, first_input=10)
    commands = rig.connect()
    rig.tell(commands, b"get sampleratehertz;GET RunMode;get nothing;")
    expected = b"Return: SampleRateHertz 20000Return: RunMode StopUnrecognized parameter"
    assert rig.receive(commands, len(expected)) == expected
    with pytest.raises(ConnectionRefusedError):
        rig.connect(1)
    rig.tell(commands, b"set a-010.tcpdataoutputenabled true;set tcpnumberdatablocksperwrite 1;")
    rig.tell(commands, b"execute connecttcpwaveformdataoutput;")
    assert not rig.device._waveforms.listening
    rig.until(lambda: rig.device._waveforms.listening)
    waveforms = rig.connect(1)
    rig.tell(commands, b"set runmode run;get type;")
    assert ("command", "get type") not in rig.told
    rig.until(lambda: rig.device.has_reader)
    for first in (0, 128, 256):
        rig.play(first, 0.100035, -0.195, *[0.0] * 126)
    third = rig.receive(waveforms, 3 * 772)[2 * 772 :]
    assert third.startswith(bytes.fromhex("08 7A F0 2E 00 01 00 00 01 82 01 01 00 00 18 7C"))
    assert "danger" not in dict(rig.told)


@pytest.mark.parametrize(
    "command", [b"set runmode run;", b"execute measureimpedance;", b"set a-000.stimenabled true;"]
)
def test_rhx_tells_of_danger(bench, command):
    rig = bench(Rhx, rate_hz=20_000, board="ControllerStimRecord")
    rig.tell(rig.connect(), command)
    assert "danger" in dict(rig.told)


@pytest.mark.parametrize("rate_hz", [5120, 10_240, 48_000])
def test_resampling_keeps_shape_and_time(rate_hz):
    def wave(rate_hz):
        return np.sin(2 * np.pi * 1234 * np.arange(rate_hz // 10) / rate_hz, dtype=np.float32)

    played = Played(wave(10_000))
    played.natural_gain = None
    resampled = Resampled(played, rate_hz)
    taken = np.concatenate([resampled.take(77) for _ in range(100)])[:, 0]
    assert len(taken) == rate_hz // 10
    np.testing.assert_allclose(taken[100:-100], wave(rate_hz)[100:-100], atol=2e-3)


def test_an_option_that_a_device_lacks_is_refused():
    with pytest.raises(InputError, match="--baud does not apply to --protocol rhx"):
        Simulator("--protocol=rhx", "--baud=9600")
