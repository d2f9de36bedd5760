"""A SpikerBox's type sets its rate, or its timing does where the type leaves a choice."""

import numpy as np
import pytest

from firmware_sim import boards
from pydecoder import InputError, Model, RunError
from pydecoder.live.wire import spikerbox
from tests.live.support import Rig

ANY_RATE = Model(4000, 1.0, np.ones(1, np.float32))


def rig_for(muscle, board, true_hz, channels=1):
    signal = np.column_stack([muscle.signal[: round(1.5 * true_hz)]] * channels)
    return Rig(signal, "spikerbox", board=board, speed=true_hz / 10_000)


@pytest.mark.parametrize(
    ("board", "channels", "true_hz"),
    [
        ("NRNSBPRO", 2, 20_000),
        ("NRNSBPRO", 2, 10_000),
        ("MSBPCDC", 2, 10_000),
        ("MSBPCDC", 3, 5000),
        ("NEURONSB", 4, 10_000),
        ("MUSCLESS", 2, 5000),
        ("MUSCUSB1", 2, 10_000),
    ],
)
def test_the_rate_is_the_boards(muscle, board, channels, true_hz):
    events = rig_for(muscle, board, true_hz, channels).run(ANY_RATE, rate=None, duration=1)
    assert events.all[-1].rate_hz == true_hz and events.all[-1].lost_samples == 0


@pytest.mark.parametrize(("board", "true_hz"), [("HBSBPRO", 1000), ("EXTCLAW", 896)])
def test_a_board_that_is_too_slow_is_refused(muscle, model, board, true_hz):
    with pytest.raises(InputError, match=f"{board} cannot be decoded.*{true_hz} Hz"):
        rig_for(muscle, board, true_hz).run(model, rate=None, duration=1.5)


def test_a_board_of_unknown_type_needs_a_rate(muscle, model, monkeypatch):
    monkeypatch.setitem(boards.BOARDS, "NEWBOX", boards.Board())
    with pytest.raises(InputError, match=r"'NEWBOX', is unknown.*give --rate"):
        rig_for(muscle, "NEWBOX", 10_000).run(model, rate=None)
    assert len(rig_for(muscle, "NEWBOX", 10_000).run(model).discharges) > 20


def test_an_add_on_that_changes_the_channels_ends_the_run(muscle, model):
    rig = rig_for(muscle, "MSBPCDC", 10_000, 2)
    read = rig.read
    rig.read = lambda s: read(s) + spikerbox.encode_message("BRD:1;") * (rig.now > 1)
    with pytest.raises(RunError, match="channels from 2 to 4"):
        rig.run(model)


def test_the_models_rate_decides_if_timing_cannot(muscle, model):
    signal = np.tile(muscle.signal, 2)
    events = Rig(signal, "spikerbox", board="NRNSBPRO", speed=5).run(model, rate=None)
    assert events.all[-1].rate_hz == 10_000 and all(each.stale for each in events.of("rates"))
