import re
import threading
from contextlib import closing, contextmanager

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from firmware_sim.lab import Rhx
from firmware_sim.lab.device import Setup, numbered
from firmware_sim.tcp import HOST, Server, free_ports
from pydecoder import InputError
from pydecoder.live.settings import LinkSettings
from pydecoder.live.sources import open_source, rhx
from pydecoder.live.sources.rhx import RhxParser
from pydecoder.live.wire.pieces import EXACT, UNKNOWN, Gap, Note
from tests.live.sources.pieces import in_cuts, laid_out, of_kind, read_frames
from tests.live.support import wait_until

HARMLESS = re.compile(
    r"get (type|sampleratehertz|runmode|[a-h]\.numberamplifierchannels"
    r"|tcpwaveformdataoutput(connectionstatus|host|port)|tcpwaveformdatasocket\.status)"
    r"|set tcpwaveformdatasocket\.status pending"
    r"|execute (clearalldataoutputs|connecttcpwaveformdataoutput)"
    r"|set ([a-h]-\d{3}\.tcpdataoutputenabled true|tcpnumberdatablocksperwrite 1)"
    r"|set runmode (run|stop)"
)


def blocks(stamps, channels=1):
    """Each value is its stamp's last digits, plus its column."""
    stamps = np.asarray(stamps) % 2**32
    frames = np.zeros(len(stamps), [("stamp", "<u4"), ("values", "<u2", (channels,))])
    frames["stamp"], frames["values"] = (
        stamps,
        32_768 + stamps[:, None] % 1000 + np.arange(channels),
    )
    return b"".join(b"\x08\x7a\xf0\x2e" + cut.tobytes() for cut in in_cuts(frames, 128))


@contextmanager
def program(mode="Stop", **setup):
    """RHX, playing 5 and 6 on its inputs 33 and 34. Yields it, and the commands that it hears."""
    told, over = [], threading.Event()
    setup = Setup(
        rate_hz=20_000, tell=lambda _, text: told.append(text), channels=2, first_input=33, **setup
    )
    with closing(Rhx(setup)) as device:
        device.run_mode, device.block = mode, 0

        def play():
            while not over.wait(0.002):
                device.read()
                device.write(numbered(128 * device.block, np.full((128, 2), [5, 6])))
                device.block += 1

        thread = threading.Thread(target=play)
        thread.start()
        try:
            yield device, told
            wait_until(lambda: not device._commands.connected)
        finally:
            over.set()
            thread.join()
    assert all(map(HARMLESS.fullmatch, told))


def connect(device, *numbers):
    return closing(
        open_source(LinkSettings(port=device.name, protocol="rhx", only_channels=numbers))
    )


def test_only_harmless_commands_are_on_the_list():
    assert all(HARMLESS.fullmatch(command.decode().removesuffix(";")) for command in rhx.ALLOWED)


def test_it_selects_runs_and_stops():
    with program() as (device, told), connect(device, 34, 2, 33) as source:
        pieces = read_frames(source, 128)
        with pytest.raises(ValueError, match="not a command"):
            source._commands.send(b"execute manualstimtriggerpulse f1;")
    assert pieces[0].detail == "ControllerRecordUSB3, B-002, A-002, B-001"
    assert laid_out(pieces)[0].tolist() == [6, 0, 5]
    assert [text for text in told if "set runmode" in text] == [
        "set runmode run",
        "set runmode stop",
    ]


@pytest.mark.parametrize("board", ["ControllerStimRecord", "ControllerStimRecordUSB2"])
def test_a_stimulator_is_never_started(board):
    with program(board=board) as (device, told), connect(device) as source:
        notes = of_kind(read_frames(source, 128), Note)
    assert "press Run" in notes[-1].message and not any("set runmode" in text for text in told)


@pytest.mark.parametrize("mode", ["Run", "Record", "Trigger"])
def test_the_users_run_is_not_stopped(mode):
    with program(mode) as (device, told), connect(device) as source:
        read_frames(source, 128)
    assert device.run_mode == mode and not any("set runmode" in text for text in told)


@pytest.mark.parametrize("change", ["record", "restart"])
def test_a_run_that_the_user_took_over_is_not_stopped(change):
    with program() as (device, told), connect(device) as source:
        read_frames(source, 1280)
        if change == "record":
            device.run_mode = "Record"
        else:
            device.restart()
            wait_until(lambda: Gap(0, UNKNOWN) in of_kind(source.read(0.01), Gap))
    assert "set runmode stop" not in told


def test_a_channel_that_it_lacks_changes_nothing():
    with program() as (device, told), pytest.raises(InputError, match="from 0 to 63"):
        connect(device, 64)
    assert all(text.startswith("get") for text in told)


@pytest.mark.parametrize("board", [None, "3.5"])
def test_every_connection_waits_for_the_waveform_port(board):
    with program(board=board) as (device, _):
        for _ in range(3):
            with connect(device, 33) as source:
                pieces = read_frames(source, 128)
            assert laid_out(pieces)[0] == 5 and "spike" in of_kind(pieces, Note)[0].message
            wait_until(lambda: not device._commands.connected and not device._waveforms.listening)


def test_the_waveform_port_is_the_one_that_rhx_names():
    with program() as (device, _):
        device._waveforms = Server(free_ports(1))
        with connect(device) as source:
            read_frames(source, 128)


def test_a_waveform_port_on_another_address_is_blamed_on_its_host_field():
    class Elsewhere(Server):
        listening = True

        def listen(self):
            pass

    with program() as (device, _), pytest.raises(InputError, match=r"Host is 127\.0\.0\.2"):
        device._waveforms, device.waveform_host = Elsewhere(device._waveforms.port), "127.0.0.2"
        connect(device)


def test_a_closed_port_names_the_remedy():
    with pytest.raises(InputError, match="press Connect"):
        open_source(LinkSettings(port=f"{HOST}:{free_ports(2)}", protocol="rhx"))


def test_the_worked_example():
    head = bytes.fromhex("08 7A F0 2E 00 01 00 00 01 82 01 01 00 00 18 7C")
    position, counts = RhxParser([0]).feed(head + blocks(range(256, 384))[len(head) :])
    assert position.count == 256
    assert counts[:2, 0] / rhx._COUNTS_PER_VOLT == pytest.approx([100.035e-6, -195e-6])


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.integers(1, 3000), st.integers(1, 380), st.integers(1, 5000))
def test_a_jump_anywhere_is_exact_even_across_the_wrap(size, at, lost):
    stamps = np.delete(np.arange(640 + lost), slice(at, at + lost)) + 2**32 - 200
    parser = RhxParser([1, 0])
    pieces = [piece for cut in in_cuts(blocks(stamps, 2), size) for piece in parser.feed(cut)]
    assert of_kind(pieces, Gap) == [Gap(lost, EXACT)]
    assert np.array_equal(laid_out(pieces)[stamps - stamps[0], 1], stamps % 2**32 % 1000)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.integers(772, 2 * 772 - 3), st.sampled_from(["lose", "change"]))
def test_a_damaged_block_does_not_shift_time(at, fault):
    data = blocks(range(640))
    middle = b"" if fault == "lose" else bytes([data[at] ^ 0x10])
    found = laid_out(RhxParser([0]).feed(data[:at] + middle + data[at + 1 :]))
    assert found[256:, 0].tolist() == list(range(256, 640))


def test_blocks_of_another_selection_give_no_frames():
    parser = RhxParser([0])
    assert not parser.feed(blocks(range(128 * 30), 2)) and parser.unfit_bytes > 20 * 772
