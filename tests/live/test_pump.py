"""The loop in C, on a real descriptor."""

import fcntl
import os
import resource
import threading
import tty
from contextlib import suppress

import numpy as np
import pytest

from firmware_sim.cable import ByteFaults
from firmware_sim.firmware import Firmware
from pydecoder import Decoder, read_recording
from pydecoder._native import core
from pydecoder.live.session import Session
from pydecoder.live.settings import LinkSettings, RunSettings
from pydecoder.live.sinks.recorder import Recorder
from pydecoder.live.wire import framed
from pydecoder.live.wire.identify import PROTOCOLS
from tests.live.support import GAIN, Events, Played, counts_of, decode

NEVER = 2**62


@pytest.fixture
def pipe():
    reading, writing = os.pipe()
    os.set_blocking(reading, False)
    with open(reading, "rb", 0), open(writing, "wb", 0) as wire:
        yield core.Pump(reading, 0), wire


@pytest.fixture
def run(pipe, model):
    """Sends packets of ten frames, runs the pump once, and returns what it would not pass on."""
    pump, wire = pipe
    parser, clock = core.WireParser("framed", 1, 0), core.DeviceClock(10_000, True)
    parser.feed(framed.encode_samples(-1, np.zeros((1, 1))))

    def run(counts, first, wake=NEVER, last=NEVER):
        packets = counts.reshape(-1, 10, 1)
        wire.write(
            b"".join(framed.encode_samples(first + 10 * n, p) for n, p in enumerate(packets))
        )
        return pump.run(parser, clock, run.backlog, 0.001, wake, last)

    run.backlog = core.Backlog()
    run.backlog.describe(1, GAIN)
    run.backlog.attach(Decoder(model)._native, 0)
    return run


def test_unbroken_frames_are_decoded_up_to_the_next_report(run, muscle, model):
    counts = counts_of(muscle.signal[:1200])
    assert run(counts, 0, wake=1100) == []
    assert (run.backlog.received, run.backlog.taken) == (1200, 1100)
    assert run.backlog.newest(1200) == counts.tobytes()
    expected = Decoder(model).process(counts[:1100] / GAIN)
    assert (
        [found[2] for found in run.backlog.take_discharges()] == expected["time_s"].tolist() != []
    )


def test_discharges_short_of_the_report_are_handed_over_at_once(run, muscle, model):
    counts, handed = counts_of(muscle.signal[:1200]), []
    run.backlog.on_discharges = handed.extend
    run(counts, 0)
    assert [found[2] for found in handed] == Decoder(model).process(counts / GAIN)[
        "time_s"
    ].tolist()
    assert handed and not run.backlog.take_discharges()


def test_a_gap_and_the_last_frame_are_left_to_python(run):
    counts = np.arange(20, dtype=np.int32)
    assert run(counts, 5) == [("exact", 0, 5), ("frames", 1, counts.tobytes())]
    assert run(counts, 25, last=20) == [("frames", 1, counts.tobytes())]
    assert run.backlog.received == 0


def test_a_hang_up_is_raised_after_the_frames_before_it(pipe):
    pump, wire = pipe
    backlog = core.Backlog()
    backlog.describe(1, 1)
    arguments = (core.WireParser("raw", 1, 0), core.DeviceClock(1e4), backlog, 60, NEVER, NEVER)
    wire.write(bytes(20))
    wire.close()
    assert pump.run(*arguments) == [] and backlog.received == 10
    with pytest.raises(EOFError):
        pump.run(*arguments)


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_a_damaged_stream_decodes_as_its_recording_does(muscle, model, protocol, tmp_path):
    played = Played(muscle.signal.reshape(2, -1).T)
    firmware = Firmware(lambda _: played, protocol, 2, None, 10, GAIN, 0.001)
    packets, faults = firmware.packets(2000, 20_000)[0], ByteFaults(lose=1e-4, seed=1)
    near, far = os.openpty()
    tty.setraw(far)
    board = "PLANTSS" if protocol == "spikerbox" else None
    link = LinkSettings(port=os.ttyname(far), protocol=protocol, rate=1e4, channels=2, board=board)
    scale = 1 if protocol == "framed" else 1 / GAIN
    settings = RunSettings(models=[model], scale=scale, duration=1.9, delay_ms=10)
    events, reads, done = Events(), [], threading.Event()

    def send():
        os.set_blocking(near, False)
        for packet in packets:
            data = faults.apply(packet)
            while not done.wait(0.0001) and data:
                with suppress(BlockingIOError):
                    data = data[os.write(near, data) :]

    sinks = [events, Recorder(tmp_path / "rec")]
    session = Session(link, settings, sinks, lambda *read: reads.append(read))
    sender = threading.Thread(target=send)
    sender.start()
    try:
        session.run()
    finally:
        done.set()
        sender.join()
        os.close(near)
        os.close(far)
    assert np.all(np.diff([frames for frames, _, _ in reads]) > 0)
    assert events.all[-1].lost_samples > 0
    for channel in (0, 1):
        recorded = read_recording(tmp_path / "rec.hea", channel=channel).read()
        expected = decode(model, recorded, scale=scale, channel=channel, delay_ms=10)
        assert len(expected) > 20
        found = events.discharges
        np.testing.assert_array_equal(found[found["channel"] == channel], expected)


def test_a_descriptor_too_high_for_select_is_read():
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, 2048), hard))
    reading, writing = os.pipe()
    high = fcntl.fcntl(reading, fcntl.F_DUPFD, 1500)
    os.write(writing, b"abc")
    assert [core.Pump(high, 0).read(0) for _ in range(2)] == [b"abc", b""]
    for descriptor in (reading, writing, high):
        os.close(descriptor)
    resource.setrlimit(resource.RLIMIT_NOFILE, (soft, hard))
