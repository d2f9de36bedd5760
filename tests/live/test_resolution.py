"""No source loses resolution without saying so."""

import numpy as np
import pytest

from pydecoder.live.settings import LinkSettings
from pydecoder.live.timeline import Timeline
from pydecoder.live.wire.parser import Parser
from pydecoder.live.wire.pieces import Layout, Note
from tests.live.sources.pieces import of_kind


@pytest.mark.parametrize(
    ("size", "is_lost"), [(0.0, False), (1e-4, True), (1.0, False), (1e7, True)]
)
def test_values_that_do_not_fit_their_counts_are_reported_once(size, is_lost):
    timeline = Timeline(LinkSettings(port="any", protocol="lsl"), 0.0)
    values = np.random.default_rng(0).normal(size=(30, 1000, 2)) * [1, size] + 0.1234
    notes = of_kind(timeline.place([Layout(2, 1e4, 32, 1000.0, numbers=(4, 7)), *values]), Note)
    assert [note.event for note in notes] == ["resolution"] * is_lost
    assert all("channel 7" in note.message for note in notes)


@pytest.mark.parametrize(
    ("lines", "is_lost"),
    [(b"1.50\n-2\n", False), (b"0.013\n", True), (b"5000\n0.013\n", False), (b"1e9\n", True)],
)
def test_lines_that_outgrow_their_first_decimals_are_reported_once(lines, is_lost):
    pieces = Parser("ascii", Layout(1, gain=10.0)).feed(b"\n" + 300 * lines)
    assert [note.event for note in of_kind(pieces, Note)] == ["resolution"] * is_lost
