"""Tests that use Lab Streaming Layer, which `test_lsl` runs in a network of their own."""

import itertools
from contextlib import closing

import numpy as np
import pytest

from pydecoder import InputError
from pydecoder.live.settings import LinkSettings
from pydecoder.live.simulator import Simulator
from pydecoder.live.sources import lsl, open_source
from pydecoder.live.wire.pieces import EXACT, UNKNOWN, Gap, Layout, Note
from tests.live.sources.pieces import laid_out, of_kind, read_frames
from tests.live.sources.trial import require_isolation

require_isolation()
pylsl = pytest.importorskip("pylsl")


def outlet(name, rate_hz=10_000, kind="float32", source_id="one", unit=None):
    info = pylsl.StreamInfo(name, "EMG", 2, rate_hz, kind, source_id)
    if unit:
        # One entry for two channels, as careless programs write.
        info.desc().append_child("channels").append_child("channel").append_child_value(
            "unit", unit
        )
    return pylsl.StreamOutlet(info)


def connect(name, **options):
    return closing(open_source(LinkSettings(port=name, protocol="lsl", **options)))


def test_a_counter_channel_makes_losses_exact():
    words = ("--protocol=lsl", "--board=counter", "--units=0", "--drop=0.1:0.002")
    with Simulator(*words) as simulator, connect(simulator.port) as inlet:
        pieces = read_frames(inlet, 1500)
    assert of_kind(pieces, Gap) == [Gap(20, EXACT)] and pieces[0].channels == 1


def test_a_counter_that_stops_counting_gives_way_to_the_stamps():
    words = ("--protocol=lsl", "--board=actichamp", "--units=0", "--drop=1:0.1")
    with Simulator(*words) as simulator, connect(simulator.port) as inlet:
        pieces = read_frames(inlet, 15_000)
    assert [gap.frames for gap in of_kind(pieces, Gap)] == [pytest.approx(1000, abs=20)]
    assert [(each.channels, each.certainty) for each in of_kind(pieces, Layout)] == [
        (1, EXACT),
        (1, UNKNOWN),
    ]
    assert "SampleCounter" in of_kind(pieces, Note)[0].message


def test_the_worked_example_with_a_faulty_description(capfd):
    sender = outlet("it's mine", kind="int16", unit="Microvolts")
    with connect("it's mine", only_channels=[0]) as inlet:
        assert sender.wait_for_consumers(60)
        pieces, chunks = [], itertools.count()

        def has_shown_a_gap():
            chunk = next(chunks)
            stamp = 100 + 0.0004 * chunk + 0.001 * (chunk > 200)
            sender.push_chunk([[n, 0] for n in range(4)], stamp)
            pieces.extend(inlet.read(1.0))
            return of_kind(pieces, Gap) or chunk > 1000

        while not has_shown_a_gap():
            pass
    assert of_kind(pieces, Gap) == [Gap(10, UNKNOWN)] and np.nanmax(laid_out(pieces)) == 3e-6
    assert not capfd.readouterr().out


@pytest.mark.parametrize(("kind", "size"), [("int16", 300), ("float32", 3e-6)])
def test_values_without_units_are_kept(kind, size):
    sender = outlet(f"bare {kind}", kind=kind)
    values = (size * np.random.default_rng(0).normal(size=(600, 2))).astype(kind)
    with connect(f"bare {kind}") as inlet:
        assert sender.wait_for_consumers(60)
        sender.push_chunk(values)
        layout, *pieces = read_frames(inlet, 600)
    assert layout.units == "counts" and (layout.gain == 1) == (kind == "int16")
    kept = np.rint(laid_out(pieces) * layout.gain) / layout.gain
    np.testing.assert_allclose(kept, values, atol=size / 200)


def test_what_cannot_be_read_is_refused(monkeypatch):
    senders = [outlet("marks", 0, source_id=""), outlet("twin"), outlet("twin", source_id="two")]
    with pytest.raises(InputError, match="not a signal"):
        connect("marks")
    with pytest.raises(InputError, match="give a source id"):
        connect("twin")
    monkeypatch.setattr(lsl, "_SEARCHES", 1)
    with pytest.raises(InputError, match=r"no Lab Streaming Layer stream is named 'other'"):
        connect("other")
    assert not any(sender.have_consumers() for sender in senders)
