"""Spike2's own .smr files. neo finds the blocks, but would give every channel the same pauses."""

from pathlib import Path
from typing import Any

import numpy as np

from pydecoder.extras import import_extra
from pydecoder.files.contents import Contents, Request, Signal
from pydecoder.files.recording import joined, scaled, sliced
from pydecoder.files.stretches import in_blocks

_ADC, _REAL_WAVE = 1, 9
_COUNTS_PER_UNIT = 6553.6


class SmrFile:
    """`channels` are neo's descriptions, by their number from 0. Only its private tables serve."""

    def __init__(self, path: Path) -> None:
        self._neo = import_extra("neo.rawio", "neo", "reading .smr files").spike2rawio
        self._path, self._reader = path, self._neo.Spike2RawIO(str(path), try_signal_grouping=False)
        try:
            self._reader.parse_header()
        except Exception:
            # Where the channels' pauses differ, neo fails only after it has listed their blocks.
            if not hasattr(self._reader, "_sig_t_starts"):
                raise
        self.channels, self._blocks = self._reader._channel_infos, self._reader._all_data_blocks
        self.tick_s = float(self._reader._time_factor)
        self.waveforms = [
            n
            for n, channel in enumerate(self.channels)
            if channel["kind"] in (_ADC, _REAL_WAVE) and self._blocks[n]["size"].sum() > 0
        ]

    def blocks(self, number: int) -> list[Any]:
        dtype = self._neo.get_channel_dtype(self.channels[number])
        places = self._blocks[number][["pos", "size"]].tolist()
        return [np.frombuffer(self._reader._memmap, dtype, size, start) for start, size in places]

    def contents(self) -> Contents:
        described, facts = [self.channels[n] for n in self.waveforms], self._reader._global_info
        rates_hz = [1 / float(self._neo.get_sample_interval(facts, one)) for one in described]

        def load(channel: int) -> Signal:
            one, table = described[channel], self._blocks[self.waveforms[channel]]
            blocks, sizes = self.blocks(self.waveforms[channel]), table["size"].tolist()
            fetch = joined(list(map(sliced, blocks)), sizes)
            if one["kind"] == _ADC:
                fetch = scaled(fetch, one["scale"] / _COUNTS_PER_UNIT, one["offset"])
            signal = Signal(fetch, sum(sizes), rates_hz[channel], one["unit"])
            starts_s = table["start_time"] * self.tick_s
            return in_blocks(self._path, signal, np.cumsum([0, *sizes[:-1]]), starts_s)

        settings = [*self._path.parent.glob("*.s2r"), *self._path.parent.glob("*.s2rx")]
        return Contents([one["title"] for one in described], load, rates_hz, settings)


def read(request: Request) -> Contents:
    return SmrFile(request.path).contents()
