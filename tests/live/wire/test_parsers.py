"""The wire parsers, by example and by seeded fuzzing."""

import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from firmware_sim.cable import ByteFaults, as_heard
from pydecoder.live.wire import framed, identify, lines, raw, spikerbox
from pydecoder.live.wire.parser import Parser
from pydecoder.live.wire.pieces import BoardMessage, Gap, Layout

each_protocol = pytest.mark.parametrize("protocol", identify.PROTOCOLS)
channel_counts = st.integers(1, 4)
seeds = st.integers(0, 2**32)
steps = st.lists(st.integers(1, 300), min_size=1, max_size=6)


def wander(seed, channels, count=400):
    walk = np.random.default_rng(seed).normal(0, 4, (count, channels)).cumsum(axis=0)
    return np.rint(walk).clip(-512, 511).astype(np.int32)


def encode(protocol, frames):
    if protocol == "framed":
        packets = [framed.encode_samples(n, frames[n : n + 10]) for n in range(0, len(frames), 10)]
        return framed.encode_description(0, frames.shape[1], 10_000, 0) + b"".join(packets)
    if protocol == "spikerbox":
        return spikerbox.encode_frames(frames, 10)
    return b"\n" + lines.encode_frames(frames) if protocol == "ascii" else raw.encode_frames(frames)


def make_parser(protocol, channels):
    return Parser(protocol, Layout(channels, bits=10))


def parse(protocol, channels, data, sizes=(1 << 20,)):
    """Each frame as a list, and each gap as it is."""
    parser, pieces, at = make_parser(protocol, channels), [], 0
    while at < len(data):
        for size in sizes:
            pieces += parser.feed(data[at : at + size])
            at += size
    line = []
    for piece in pieces + parser.finish():
        line += piece.tolist() if isinstance(piece, np.ndarray) else [piece] * (type(piece) is Gap)
    return line


def hostile(protocol, channels):
    """Random bytes alone would seldom get past a parser's first check."""
    good = encode(protocol, wander(0, channels))
    sliced = st.tuples(st.integers(0, len(good)), st.integers(0, 300))
    tokens = [framed.SYNC, spikerbox.BLOCK_START, spikerbox.BLOCK_END, b"\xff", b"\r\n", b"nan"]
    tokens += [b"HWT:X;", b",", b"1e99", b"-", b"9" * 600, b" " * 600, b"1e-99\n" * 90]
    octets = st.integers(0, 255)
    payloads = st.binary(max_size=24).map(lambda payload: payload[: len(payload) // 2 * 2])
    kinds = st.sampled_from([framed.SAMPLES, framed.DESCRIPTION]) | octets
    packets = st.builds(framed._packet, kinds, st.integers(0, 17), seeds, payloads)
    parts = sliced.map(lambda s: good[s[0] : sum(s)]) | st.sampled_from(tokens) | st.binary()
    return st.lists(parts | packets, max_size=20).map(b"".join)


@each_protocol
@given(seeds, channel_counts, steps)
def test_clean_frames_come_back_however_they_are_cut(protocol, seed, channels, sizes):
    frames = wander(seed, channels, 150)
    assert parse(protocol, channels, encode(protocol, frames), sizes) == frames.tolist()


@each_protocol
@settings(max_examples=100)
@given(st.data(), st.integers(1, 2), steps)
def test_any_bytes_parse_alike_however_they_are_cut(protocol, data, channels, sizes):
    octets = data.draw(hostile(protocol, channels))
    assert parse(protocol, channels, octets, sizes) == parse(protocol, channels, octets)
    assert identify.likely_protocol(octets) in (None, *identify.PROTOCOLS)
    assert identify.explain_mismatch(protocol, octets, 9600)
    layout = identify.layout_of(protocol, octets)
    assert layout is None or 1 <= layout.channels <= 64


@pytest.mark.parametrize("protocol", ["framed", "spikerbox", "ascii"])
@given(st.data(), channel_counts)
def test_a_parser_recovers_after_any_bytes(protocol, data, channels):
    frames = wander(1, channels, 600)
    octets = data.draw(hostile(protocol, channels)) + encode(protocol, frames)
    assert parse(protocol, channels, octets)[-100:] == frames[-100:].tolist()


@given(seeds, channel_counts)
def test_framed_never_gives_a_wrong_or_misplaced_sample(seed, channels):
    frames = wander(seed, channels)
    data = encode("framed", frames)
    damaged = data[:200] + ByteFaults(1e-3, 1e-3, 1e-3, seed).apply(data[200:-200]) + data[-200:]
    position = 0
    for item in parse("framed", channels, damaged):
        assert isinstance(item, Gap) or item == frames[position].tolist()
        position += item.frames if isinstance(item, Gap) else 1
    assert position == len(frames)


@given(channel_counts, st.integers(20, 700))
def test_one_lost_spikerbox_byte_keeps_later_frames_in_place(channels, at):
    frames = wander(at, channels)
    data = encode("spikerbox", frames)
    line = parse("spikerbox", channels, data[:at] + data[at + 1 :])
    assert sum(item.frames if isinstance(item, Gap) else 1 for item in line) == len(frames)
    assert line[-20:] == frames[-20:].tolist()


@given(st.integers(0, 100), steps)
def test_a_spikerbox_message_may_come_anywhere(at, sizes):
    frames = np.full((30, 2), -1)
    data = encode("spikerbox", frames)
    data = data[:at] + spikerbox.encode_message("EVNT:3;") + data[at:]
    assert parse("spikerbox", 2, data, sizes) == frames.tolist()
    pieces = make_parser("spikerbox", 2).feed(data)
    assert [p for p in pieces if isinstance(p, BoardMessage)] == [BoardMessage("EVNT", "3")]


def test_raw_finds_its_alignment_again():
    frames = wander(0, 1)
    data = encode("raw", frames)
    line = parse("raw", 1, data[:101] + data[102:])
    assert Gap(1, "unknown") in line and line[-200:] == frames[-200:].tolist()


@pytest.mark.parametrize("protocol", ["framed", "spikerbox", "ascii"])
@pytest.mark.parametrize("filler", [b"7", b"\xff", framed.SYNC, spikerbox.BLOCK_START + b"x" * 600])
def test_a_parser_recovers_after_endless_nonsense(protocol, filler):
    frames = wander(0, 1)
    data = filler * (40_000 // len(filler)) + encode(protocol, frames)
    assert parse(protocol, 1, data)[-100:] == frames[-100:].tolist()


@given(
    st.integers(-(10**12), 10**12), st.sampled_from(["{:.3f}", "{:+.2e}", "  {:.0f} ", "{:.12f},"])
)
def test_numbers_are_read_as_python_reads_them(number, style):
    text = style.format(number / 1e7)
    (frames,) = Parser("ascii", Layout(1, gain=1000)).feed(f"\n{text}\r\n".encode())
    assert abs(frames.item() - 1000 * float(text.strip(" ,"))) <= 0.5 + 1e-6


def test_the_vendors_example_frame():
    assert parse("spikerbox", 2, bytes.fromhex("8400037F")) == [[0, -1]]


def test_arduino_lines_that_are_not_numbers_are_gaps():
    line = parse("ascii", 2, b"\n1,2\r\nnan,3\r\novf,inf\r\n4\t-5\n")
    assert line == [[1, 2], Gap(2, "lower_bound"), [4, -5]]


def test_the_framed_counter_wraps_without_a_gap():
    frames = wander(0, 1, 10)
    data = framed.encode_samples(2**32 - 10, frames) + framed.encode_samples(0, frames)
    assert parse("framed", 1, data) == 2 * frames.tolist()


def test_the_specifications_example_parses():
    page = (Path(__file__).parents[3] / "docs" / "framed.md").read_text()
    data = bytes.fromhex("".join(re.findall(r"^A5 5A .*", page, re.MULTILINE)))
    layout, _, frames = Parser("framed").feed(data)
    assert (layout, frames.tolist()) == (Layout(1, 10_000, gain=500, units="mV"), [[1], [-2]])


@pytest.mark.parametrize("protocol", ["framed", "spikerbox", "ascii"])
@pytest.mark.parametrize("heard_baud", [115_200, 921_600])
def test_a_wrong_baud_rate_is_named(protocol, heard_baud):
    data = as_heard(encode(protocol, wander(0, 1, 3000)), 460_800, heard_baud)
    assert identify.layout_of(protocol, data) is None
    assert "baud rate" in identify.explain_mismatch(protocol, data, heard_baud)
