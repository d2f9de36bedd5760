"""EDF and BDF, through edfio."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pydecoder.errors import InputError
from pydecoder.extras import import_extra, parsing
from pydecoder.files.contents import Contents, Request, Signal
from pydecoder.files.recording import file_size, truncated

BDF_MAGIC = b"\xffBIOSEMI"
MAX_RECORD_BYTES = 256 << 20
_KIND = "an EDF or BDF file"
_PIECE_BYTES = 4 << 20
# Fields of the fixed part of the header.
_CONTINUITY, _RECORD_COUNT, _SIGNAL_COUNT = slice(192, 197), slice(236, 244), slice(252, 256)


class _Records:
    """Hands edfio a few data records at a time, since it would load a BDF file whole."""

    def __init__(self, path: Path) -> None:
        edfio = import_extra("edfio", "edf", "reading EDF and BDF")
        self._path = path
        with path.open("rb") as file:
            fixed = file.read(256)
            signals = int(fixed[_SIGNAL_COUNT])
            fields = file.read(256 * max(0, signals))
        self._header = fixed + fields
        is_bdf = fixed.startswith(BDF_MAGIC)
        self._parse = edfio.read_bdf if is_bdf else edfio.read_edf
        counts = fields[216 * signals : 224 * signals]
        self._sizes = [(2 + is_bdf) * int(counts[8 * n : 8 * n + 8]) for n in range(signals)]
        self._labels = [fields[16 * n : 16 * n + 16].strip() for n in range(signals)]
        self.size = sum(self._sizes)
        if not 0 < self.size <= MAX_RECORD_BYTES:
            raise InputError(
                f"{path} has data records of {self.size} bytes; up to {MAX_RECORD_BYTES >> 20} MiB "
                "is supported"
            )
        self.stated = int(fixed[_RECORD_COUNT])
        self.count = (file_size(path) - len(self._header)) // self.size
        if 0 < self.stated < self.count:
            self.count = self.stated
        self.interrupted = fixed[_CONTINUITY].endswith(b"+D")

    def load(self, first: int, count: int) -> Any:
        header = bytearray(self._header)
        header[_RECORD_COUNT] = b"%-8d" % count
        with self._path.open("rb") as file:
            file.seek(len(header) + first * self.size)
            content = bytes(header) + file.read(count * self.size)
        return self._parse(content, header_encoding="latin-1")

    def onsets_s(self) -> NDArray[np.float64]:
        """Each record's start, which opens its first annotation signal."""
        signal = [label.endswith(b"DF Annotations") for label in self._labels].index(True)
        start, onsets = len(self._header) + sum(self._sizes[:signal]), []
        with self._path.open("rb") as file:
            for record in range(self.count):
                file.seek(start + record * self.size)
                onsets.append(float(file.read(self._sizes[signal]).partition(b"\x14")[0]))
        return np.array(onsets)


def read(request: Request) -> Contents:
    path = request.path
    with parsing(path, _KIND):
        records = _Records(path)
        if records.count < 1:
            raise InputError(f"{path} holds no samples: it ends before its first data record does")
        signals = records.load(0, 1).signals
        rates_hz = [signal.sampling_frequency for signal in signals]
        names = [signal.label for signal in signals]
    return Contents(names, lambda n: _load(path, records, signals[n], n), rates_hz)


def _load(path: Path, records: _Records, signal: Any, channel: int) -> Signal:
    with parsing(path, _KIND):
        per_record, rate_hz = signal.samples_per_data_record, signal.sampling_frequency
        calibrated = signal.physical_min != signal.physical_max
        calibrated &= signal.digital_min != signal.digital_max
        units = signal.physical_dimension.replace("Â", "") if calibrated else ""
        gaps = []
        if records.interrupted:
            missing = np.rint(np.diff(records.onsets_s()) * rate_hz) - per_record
            if (missing < 0).any():
                raise InputError(f"{path} is damaged: its data records overlap in time")
            gaps = [(per_record * (int(n) + 1), int(missing[n])) for n in np.flatnonzero(missing)]

    def stored(start: int, stop: int) -> NDArray[np.float64]:
        first, end = start // per_record, -(-stop // per_record)
        step = max(1, _PIECE_BYTES // records.size)
        with parsing(path, _KIND):
            pieces = [
                records.load(record, min(step, end - record)).signals[channel].data
                for record in range(first, end, step)
            ]
        return np.concatenate(pieces)[start - first * per_record :][: stop - start]

    warnings = truncated(path, records.count * per_record, records.stated * per_record)
    if not calibrated:
        warnings.append("the header gives no range, so amplitudes are uncalibrated")
    return Signal(stored, records.count * per_record, rate_hz, units, warnings, gaps)
