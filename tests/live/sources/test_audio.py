"""The sound card, with a stand-in for sounddevice, since ALSA's file device never overflows."""

import json
import sys
from contextlib import closing

import pytest

from pydecoder import InputError
from pydecoder.cli.main import main
from pydecoder.live.settings import LinkSettings
from pydecoder.live.sources import open_source
from pydecoder.live.sources.base import SourceLost
from pydecoder.live.wire.pieces import Gap
from tests.live.sources.pieces import laid_out, of_kind, read_frames

# It has nothing that could play a sound, so any attempt to would fail.
STAND_IN = """
import time
import numpy as np

class PortAudioError(Exception):
    pass

CARD = {"name": "card", "max_input_channels": 2, "default_samplerate": 44100.0}

def query_devices(device=None, kind=None):
    if device not in (None, 0, "card"):
        raise ValueError("No input device matching")
    return [CARD, {"name": "speaker", "max_input_channels": 0}] if device is None else CARD

def check_input_settings(**settings):
    raise PortAudioError("Invalid sample rate")

class InputStream:
    device, latency, reads = 0, 0.01, 0

    def __init__(self, device, samplerate, channels, blocksize, dtype, latency):
        print("a driver's chatter", flush=True)
        self.samplerate, self.channels, self.blocksize = samplerate, channels, blocksize

    def start(self):
        time.monotonic = lambda: (self.reads + 5 * (self.reads >= 50)) * 88 / 44100

    def read(self, frames):
        self.reads += 1
        if self.reads > 200:
            raise PortAudioError("Unanticipated host error")
        return np.tile([1, -1][: self.channels], (frames, 1)), self.reads == 50
"""


@pytest.fixture
def stand_in(tmp_path, monkeypatch):
    (tmp_path / "sounddevice.py").write_text(STAND_IN)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "sounddevice", raising=False)
    return tmp_path / "sounddevice.py"


def connect(name, **options):
    return closing(open_source(LinkSettings(port=name, protocol="audio", **options)))


def test_an_overflow_is_a_gap_and_an_error_is_a_lost_card(stand_in):
    with connect("0", only_channels=[1]) as card:
        pieces = read_frames(card, 200 * 88)
        with pytest.raises(SourceLost):
            read_frames(card, 1)
    assert pieces[0].rate_hz == 44_100 and laid_out(pieces)[0].tolist() == [-1]
    assert [gap.frames for gap in of_kind(pieces, Gap)] == [5 * 88]


def test_inputs_are_listed(stand_in, capfd):
    with pytest.raises(InputError, match=r"one of these: 'card'$"):
        connect("nothing")
    assert main(["probe", "--protocol=audio", "--json"]) == 0
    assert json.loads(capfd.readouterr().out) == {"names": ["card"]}


def test_a_missing_library_is_named(stand_in):
    stand_in.write_text("raise OSError('PortAudio library not found')")
    with pytest.raises(InputError, match="libportaudio2"):
        connect("card")
