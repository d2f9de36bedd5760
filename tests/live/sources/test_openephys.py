import json
from contextlib import closing

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from firmware_sim.tcp import HOST, free_ports
from pydecoder import InputError
from pydecoder.errors import RunError
from pydecoder.live.settings import LinkSettings
from pydecoder.live.simulator import Simulator
from pydecoder.live.sources import open_source, openephys
from pydecoder.live.sources.openephys import Assembler, read_message
from pydecoder.live.wire.pieces import EXACT, UNKNOWN, Gap, Layout
from tests.live.sources.pieces import commands_heard, laid_out, of_kind, read_frames

CONTENT = {"stream": "demo", "channel_num": 0, "channel_name": "CH1", "num_samples": 2}
CONTENT |= {"sample_num": 3000, "sample_rate": 30000.0}
SAMPLES = bytes.fromhex("00 00 48 41 00 00 C3 C2")


def parts(number=7, **content):
    header = {"message_num": number, "type": "data", "data_size": 8, "content": CONTENT | content}
    return [b"DATA\0", json.dumps(header).encode(), SAMPLES]


def assemble(messages, **options):
    assembler = Assembler(LinkSettings(port="gui", protocol="openephys", **options))
    return [piece for each in messages for piece in assembler.add(read_message(each))]


def blocks(firsts, indices=(4, 7)):
    places = [(first, index) for first in firsts for index in indices]
    return [
        parts(sample_num=first, channel_num=n, channel_name=f"CH{n + 1}") for first, n in places
    ]


def test_the_worked_example_in_microvolts_and_volts():
    names = list(enumerate(["CH1", "ADC1"]))
    messages = [
        parts(sample_num=at, channel_num=n, channel_name=s) for at in (0, 2, 4) for n, s in names
    ]
    assert laid_out(assemble(messages))[:2] == pytest.approx(
        np.array([[12.5e-6, 12.5], [-97.5e-6, -97.5]])
    )


def test_channels_count_along_the_wire_even_if_the_first_block_is_partial():
    layout = assemble(blocks([0, 2, 4])[1:], only_channels=[0])[0]
    assert layout.detail == "'CH5' of 'demo' (2 on the wire)"
    with pytest.raises(InputError, match="from 0 to 1"):
        assemble(blocks([0, 2, 4]), only_channels=[4])
    with pytest.raises(RunError, match="changed its channels"):
        assemble(blocks([0, 2, 4], [7]), only_channels=[0], known=layout)


@pytest.mark.parametrize(("chosen", "gaps"), [([0], []), ([1], [2]), ([0, 1], [2])])
def test_a_dropped_message_loses_its_block_if_it_was_chosen(chosen, gaps):
    messages = blocks(range(0, 12, 2))
    del messages[7]
    pieces = assemble(messages, only_channels=chosen)
    assert of_kind(pieces, Gap) == [Gap(n, EXACT) for n in gaps] and len(laid_out(pieces)) == 12


@pytest.mark.parametrize(
    "restart", [parts(sample_num=0), parts(1, sample_num=3000), parts(sample_num=2**70)]
)
def test_a_restart_is_left_to_the_clock(restart):
    assert of_kind(assemble([*blocks([0, 2, 4], [0]), restart]), Gap) == [Gap(0, UNKNOWN)]


def test_a_message_number_that_wraps_is_no_restart():
    assert not of_kind(assemble([*blocks([0, 2, 4], [0]), parts(-(2**31), sample_num=6)]), Gap)


@pytest.mark.parametrize("change", [{"stream": "card"}, {"channel_name": "AI0"}])
def test_another_stream_ends_the_run(change):
    with pytest.raises(RunError, match="start a new run"):
        assemble([*blocks([0, 2, 4], [0]), parts(1, sample_num=0, **change)])


@pytest.mark.parametrize(("step", "volts"), [(1e-5, 1.0), (0.01, 1.0), (5.0, 1e-6)])
def test_a_channel_without_a_name_shows_its_units_by_its_size(step, volts):
    values = (step * np.random.default_rng(0).normal(size=(3, 100))).astype("<f4")
    headers = [parts(sample_num=100 * n, num_samples=100, channel_name="")[:2] for n in range(3)]
    pieces = assemble([[*head, row.tobytes()] for head, row in zip(headers, values, strict=True)])
    np.testing.assert_allclose(laid_out(pieces)[:, 0], volts * values.ravel(), rtol=1e-6)
    assert ("in volts" in pieces[0].detail) == (volts == 1)


def test_only_the_chosen_channels_are_parsed(monkeypatch):
    assembler = Assembler(LinkSettings(port="gui", protocol="openephys", only_channels=[1]))
    parsed = []
    monkeypatch.setattr(openephys, "read_message", lambda m: parsed.append(m) or read_message(m))
    pieces = [p for m in blocks(range(0, 200, 2), range(8)) for p in assembler.receive(m)]
    assert len(laid_out(pieces)) == 200 and len(parsed) < 100 + 3 * 8


def test_a_new_rate_is_a_new_layout():
    pieces = assemble([*blocks([0, 2, 4], [0]), parts(sample_rate=20_000)])
    assert [layout.rate_hz for layout in of_kind(pieces, Layout)] == [30_000, 20_000]


def test_a_header_that_was_cut_short_names_its_likely_cause():
    with pytest.raises(InputError, match="only ASCII"):
        assemble([[b"DATA\0", parts()[1][:-1], SAMPLES]])


@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    st.sampled_from([*sorted(CONTENT.keys() - {"stream", "channel_name"}), "n_channels"]),
    st.none() | st.integers() | st.floats() | st.just("x") | st.lists(st.integers(-1, 2)),
)
def test_an_odd_field_costs_its_own_message_at_most(key, value):
    odd = parts(**{"sample_num": 6, key: value})
    pieces = assemble([*blocks([0, 2, 4], [0]), odd, *blocks([8], [0])])
    assert {block.shape for block in of_kind(pieces, np.ndarray)} == {(2, 1)}
    assert isinstance(pieces[-1], np.ndarray)


@pytest.mark.parametrize("version", ["0.2.0", "0.3.0", "nidaq"])
def test_other_plugins_are_read_and_sent_only_a_subscription(version, recording, muscle):
    words = ("--protocol=openephys", "--board", version, "--input=2", "--resample=10000")
    with Simulator(recording, *words) as simulator:
        link = LinkSettings(port=simulator.port, protocol="openephys", only_channels=[2])
        with closing(open_source(link)) as source:
            volts = laid_out(read_frames(source, 1000))
        assert commands_heard(simulator, "subscribe DATA") == ["subscribe DATA"]
    np.testing.assert_allclose(1000 * volts[:1000, 0], muscle.signal[:1000], atol=0.003)


def test_no_plugin_names_the_remedy(monkeypatch):
    monkeypatch.setattr(openephys, "CONNECT_S", 0.1)
    with pytest.raises(InputError, match="add that plugin"):
        open_source(LinkSettings(port=f"{HOST}:{free_ports(1)}", protocol="openephys"))
