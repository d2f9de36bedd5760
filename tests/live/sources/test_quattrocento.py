from contextlib import closing

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pydecoder import InputError
from pydecoder.live.settings import LinkSettings
from pydecoder.live.simulator import Simulator
from pydecoder.live.sources import open_source, quattrocento
from pydecoder.live.sources.quattrocento import QuattrocentoParser
from pydecoder.live.wire.pieces import EXACT, UNKNOWN, Gap
from tests.live.sources.pieces import commands_heard, in_cuts, laid_out, of_kind, read_frames

TRIPLES = " 00 00 1c" * 12
START, STOP = f"99 00 00{TRIPLES} be", f"80 00 00{TRIPLES} 79"


def frames_of(count, first=65_500):
    frames = np.random.default_rng(1).integers(-3000, 3000, (count, 120)).astype("<i2")
    frames[:, 112:] = 0
    frames[:, 112], frames[:, 115] = first + np.arange(count), 22_000
    return frames


def parse(cuts, numbers=(7, 3)):
    parser = QuattrocentoParser(120, numbers, 10_240)
    return [piece for cut in cuts for piece in parser.feed(cut, 0.0)]


def test_no_command_can_raise_the_trigger():
    assert quattrocento.STARTS[10_240, 120, "monopolar"].hex(" ") == START
    assert quattrocento.STOP.hex(" ") == STOP
    first_bytes = {0x80, 0x91, 0x93, 0x95, 0x97, 0x99, 0x9B, 0x9D, 0x9F}
    assert {command[:3] for command in quattrocento.ALLOWED} == {
        bytes([b, 0, 0]) for b in first_bytes
    }
    assert {command[5] for command in quattrocento.ALLOWED} == {0x18, 0x19, 0x1A, 0x1C, 0x1D, 0x1E}
    assert all(command[3:39] == bytes([0, 0, command[5]]) * 12 for command in quattrocento.ALLOWED)
    assert not any(byte & 0x20 for byte in first_bytes)


def test_it_sends_stop_start_stop_and_refuses_the_rest():
    with Simulator("--protocol=quattrocento", "--units=0") as simulator:
        with closing(
            open_source(LinkSettings(port=simulator.port, protocol="quattrocento"))
        ) as amp:
            layout = read_frames(amp, 100)[0]
            with pytest.raises(ValueError, match="not a command"):
                amp._connection.send(b"\xb9" + bytes.fromhex(START)[1:])
        assert commands_heard(simulator, STOP, 2) == [STOP, START, STOP]
    assert int.from_bytes(b"\x52\xf8", "little", signed=True) / layout.gain == pytest.approx(
        -0.001, rel=1e-4
    )


def test_rate_and_width_follow_the_options():
    with Simulator("--protocol=quattrocento", "--units=0", "--input=130") as simulator:
        options = {"rate": 5121, "only_channels": [130, 0], "detection": "bipolar"}
        link = LinkSettings(port=simulator.port, protocol="quattrocento", **options)
        with closing(open_source(link)) as amp:
            pieces = read_frames(amp, 100)
        setting = simulator.wait_for("acquiring")
    assert (setting["detection"], setting["aliases"]) == ("bipolar", False)
    assert "bipolar" in pieces[1].message and "900 Hz" in pieces[1].message
    assert pieces[0].rate_hz == 5120 and not of_kind(pieces, Gap)
    assert pieces[0].detail == "MULTIPLE IN2 pin 3, IN1 pin 1 (216 on the wire)"
    assert laid_out(pieces).any(axis=0).tolist() == [True, False]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"rate": 10_000 / 1.2}, "10240 or 5120"),
        ({"channels": 64}, "120, 216, 312 or 408"),
        ({"channels": 120, "only_channels": [112]}, "from 0 to 111"),
        ({"only_channels": [400]}, "from 0 to 399"),
        ({"only_channels": range(65)}, "at most 64"),
    ],
)
def test_what_it_lacks_is_refused(options, words):
    with pytest.raises(InputError, match=words):
        open_source(LinkSettings(port="", protocol="quattrocento", **options))


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.integers(1, 3000), st.integers(0, 240 * 20), st.integers(1, 240 * 30))
def test_any_lost_bytes_cost_a_counted_gap(size, start, lost):
    frames = frames_of(100)
    data, start = frames.tobytes(), start + 240 * 5
    pieces = parse(in_cuts(data[:start] + data[start + lost :], size))
    found, (gap,) = laid_out(pieces), of_kind(pieces, Gap)
    wrong = (found != frames[:, [7, 3]]).any(axis=1).sum()
    # Whole frames' worth lost from mid-frame cannot be told from whole frames.
    assert gap.certainty == EXACT and wrong - gap.frames <= (lost % 240 == 0 and start % 240 > 0)
    assert gap.frames <= lost // 240 + 3


@pytest.mark.parametrize("skipped", [1, 37, 238])
def test_a_start_in_mid_frame_is_aligned_despite_another_ramp(skipped):
    frames = frames_of(50)
    frames[:, 118] = np.arange(50)
    found = laid_out(parse([frames.tobytes()[skipped:]]))
    assert len(found) >= 48 and np.array_equal(found, frames[-len(found) :, [7, 3]])


def test_noise_gives_no_frames():
    assert not parse(in_cuts(np.random.default_rng(0).bytes(100_000), 999))


def test_aux_counts_are_larger():
    frames = frames_of(5)
    assert np.array_equal(
        laid_out(parse([frames.tobytes()], (95, 96))), frames[:, 95:97] * [1, 300]
    )


@pytest.mark.parametrize(("later_s", "gap"), [(3.0, Gap(40, EXACT)), (13.0, Gap(131_112, UNKNOWN))])
def test_the_clock_tells_whole_turns_of_the_counter(later_s, gap):
    parser = QuattrocentoParser(120, (0,), 10_240)
    parser.feed(frames_of(10, 0).tobytes(), 100.0)
    assert parser.feed(frames_of(10, 50).tobytes(), 100.0 + later_s)[0] == gap
