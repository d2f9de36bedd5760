"""The virtual amplifier's board, cable and command line."""

import os
import subprocess
import sys
from contextlib import closing

import numpy as np
import pytest

from firmware_sim.cable import ByteFaults, Cable
from firmware_sim.firmware import Firmware, digitise
from firmware_sim.signals import Synthetic
from pydecoder import InputError, read_discharges
from pydecoder.live.simulator import Simulator
from pydecoder.live.sources.base import SourceLost
from pydecoder.live.sources.serial.port import Port
from pydecoder.live.wire import identify, spikerbox
from pydecoder.live.wire.parser import Parser
from pydecoder.live.wire.pieces import Gap, Layout
from pydecoder.synthetic import Interference, Muscle, contraction


def shield(board="MUSCLESS", artefacts=()):
    def signal(channels):
        muscles = [Muscle(10_000 / channels, units=1, seed=n) for n in range(channels)]
        return Synthetic(muscles, [(0, 1)], lambda truth: None)

    return Firmware(signal, "spikerbox", 1, board, 10, None, 0.001, artefacts)


def read_to_the_end(name):
    data = b""
    with closing(Port(name, 921_600)) as port, pytest.raises(SourceLost):
        while True:
            data += port.read(0.1)
    return data


def test_the_adc_rounds_and_clips():
    assert digitise(np.float32([0.26, -100, 100]), 10, 10).tolist() == [3, -512, 511]


def test_the_baud_rate_delays_and_the_fifo_drops():
    cable = Cable(ByteFaults(), baud=10_000, fifo_bytes=25)
    for packet in (b"a" * 10, b"b" * 10, b"c" * 10):
        cable.send(0.0, packet)
    assert [cable.arrived(s) for s in (0.009, 0.011, 1)] == [b"", b"a" * 10, b"b" * 10]
    assert cable.dropped_packets == 1


def test_usb_delivers_in_batches():
    cable = Cable(ByteFaults(), usb_s=0.016)
    for ms in range(1, 20):
        cable.send(ms / 1000, b"x")
    assert [len(cable.arrived(s)) for s in (0.015, 0.017, 0.033)] == [0, 16, 3]


@pytest.mark.parametrize(("kind", "growth"), [("lose", -1), ("corrupt", 0), ("extra", 1)])
def test_faults_are_seeded_and_come_at_their_rate(kind, growth):
    whole, cut = (ByteFaults(**{kind: 0.01}, seed=4) for _ in range(2))
    damaged = whole.apply(bytes(50_000))
    assert damaged == b"".join(cut.apply(bytes(50)) for _ in range(1000)) != bytes(50_000)
    assert 400 < whole.count < 600 and len(damaged) == 50_000 + growth * whole.count


@pytest.mark.parametrize("board", ["MUSCLESS", None])
def test_a_shield_answers_unless_it_is_mute(board):
    firmware = shield(board)
    firmware.hear(b"b:;\nc:2;\n")
    (packet,), frames = firmware.packets(1, 100)
    assert (spikerbox.encode_message("HWT:MUSCLESS;") in packet) == bool(board)
    assert (firmware.channels, frames) == (2, 5)


def test_an_artefact_changes_its_own_stretch_alone():
    clean, knocked = (shield(artefacts=a) for a in ([], [("knock", 0.0105, 0.01)]))
    changed = [n for n in range(30) if clean.packets(1, 10) != knocked.packets(1, 10)]
    assert changed == list(range(10, 21))


def test_it_plays_a_synthetic_muscle_and_tells_the_truth(tmp_path):
    options = ("--duration=1", "--speed=10", "--fifo=0", "--truth", tmp_path / "truth.csv")
    with Simulator(*options, "--reset=0.5") as simulator:
        layout, _, *pieces = Parser("framed").feed(read_to_the_end(simulator.port))
    assert (layout.rate_hz, layout.units) == (10_000, "mV")
    assert [type(piece) for piece in pieces] == [np.ndarray, Gap, np.ndarray]
    assert len(pieces[0]) + len(pieces[2]) == pytest.approx(8000, abs=20)
    assert set(read_discharges(tmp_path / "truth.csv")["unit"]) == {1, 2, 3, 4, 5, 6}


def test_it_plays_through_a_port_and_follows_a_drive_level(tmp_path):
    near, far = os.openpty()
    words = ["--port", os.ttyname(far), "--control", "--drive=0", "--fifo=0"]
    words += ["--truth", tmp_path / "truth.csv"]
    command = [sys.executable, "-m", "firmware_sim", *words]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL) as process:
        parser = Parser("framed")
        frames = 0
        while frames < 3000:
            pieces = parser.feed(os.read(near, 4096))
            frames += sum(len(piece) for piece in pieces if isinstance(piece, np.ndarray))
        process.stdin.write(b"1\n")
        process.stdin.flush()
        while (tmp_path / "truth.csv").read_text().count("\n") < 5:
            os.read(near, 4096)
        process.terminate()
    os.close(near)
    os.close(far)
    assert read_discharges(tmp_path / "truth.csv")["time_s"].min() > 0.25


def test_a_missing_recording_is_named():
    with pytest.raises(InputError, match=r"nothing\.hea"):
        Simulator("nothing.hea")


@pytest.mark.parametrize("protocol", ["framed", "raw", "ascii"])
def test_an_array_of_64_contacts_arrives_whole_with_its_interference(protocol):
    words = ("--array", "--channels=64", "--interfere=mains::::60", "--interfere=gain:0.1::0.5")
    with Simulator(*words, "--protocol", protocol, "--duration=0.2", "--fifo=0") as simulator:
        data = read_to_the_end(simulator.port)
    assert identify.layout_of(protocol, data, 64).channels == 64
    pieces = Parser(protocol, Layout(64)).feed(data)
    counts = np.vstack([piece for piece in pieces if isinstance(piece, np.ndarray)])
    added = [Interference("mains", frequency_hz=60), Interference("gain", 0.1, size=0.5)]
    played = contraction(0.2, contacts=64, interference=added).signal
    np.testing.assert_allclose(counts, played * simulator.ready["gain"], atol=1)
