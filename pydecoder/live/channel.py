"""One channel's decoder, and what a live run keeps track of beside it."""

import os
from collections import Counter
from pathlib import Path

from pydecoder.decoder import Decoder
from pydecoder.live.events import ChannelHealth
from pydecoder.live.settings import FilePath
from pydecoder.model import Model

# A unit of a loaded model is reported as unmatched if it fires under this share of its usual rate.
UNMATCHED_SHARE = 0.2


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
        units = self.decoder.model.units
        return [u.id for u in units if self.discharges[u.id] < UNMATCHED_SHARE * seen_s / u.t0_s]


def model_path(path: FilePath, channel: int, channel_count: int) -> Path:
    """With several channels, model.json becomes model.ch0.json, model.ch1.json and so on."""
    given = Path(os.fspath(path))
    return given if channel_count == 1 else given.with_suffix(f".ch{channel}{given.suffix}")
