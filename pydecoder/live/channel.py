"""One channel's decoder, and what a live run keeps track of beside it."""

import os
from collections import Counter
from pathlib import Path

from pydecoder.decoder import Decoder
from pydecoder.live.events import ChannelHealth
from pydecoder.live.settings import FilePath
from pydecoder.model import Model

# A unit of a loaded model is reported as unmatched if it fires this rarely.
UNMATCHED_BELOW_HZ = 0.5


class Channel:
    def __init__(
        self, number: int, model: Model, rate_hz: float, scale: float, frozen: bool
    ) -> None:
        self.number = number
        self.decoder = Decoder(model, rate=rate_hz, scale=scale, channel=number, frozen=frozen)
        self.discharges: Counter[int] = Counter()

    def health(self) -> ChannelHealth:
        status = self.decoder.status
        return ChannelHealth(
            self.number,
            tuple(self.decoder.unit_ids.tolist()),
            status.signal_ok,
            status.fit_ok,
            status.recent_unexplained,
            status.blanked_s,
        )

    def unmatched_units(self, seen_s: float) -> list[int]:
        least = UNMATCHED_BELOW_HZ * seen_s
        return [unit.id for unit in self.decoder.model.units if self.discharges[unit.id] < least]


def model_path(path: FilePath, channel: int, channel_count: int) -> Path:
    """With several channels, model.json becomes model.ch0.json, model.ch1.json and so on."""
    given = Path(os.fspath(path))
    return given if channel_count == 1 else given.with_suffix(f".ch{channel}{given.suffix}")
