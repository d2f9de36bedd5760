"""EDF and BDF. edfio parses the header, but would load a BDF file's samples whole."""

import numpy as np

from pydecoder.errors import InputError
from pydecoder.extras import import_extra
from pydecoder.files.contents import Contents, Request, Signal
from pydecoder.files.packed import INT24, PackedChannel
from pydecoder.files.recording import file_size, scaled, truncated

MAX_RECORD_BYTES = 256 << 20
# Fields of the fixed part of the header.
_CONTINUITY, _RECORD_COUNT, _SIGNAL_COUNT = slice(192, 197), slice(236, 244), slice(252, 256)


def read(request: Request) -> Contents:
    path, edfio = request.path, import_extra("edfio", "edf", "reading EDF and BDF")
    with path.open("rb") as file:
        fixed = bytearray(file.read(256))
        count, stated = int(fixed[_SIGNAL_COUNT]), int(fixed[_RECORD_COUNT])
        fields, is_bdf = file.read(256 * max(0, count)), fixed.startswith(b"\xffBIOSEMI")
        offset, sample_bytes = file.tell(), 2 + is_bdf
        widths = [int(fields[216 * count + 8 * n :][:8]) for n in range(count)]
        if not 0 < (size := sample_bytes * sum(widths)) <= MAX_RECORD_BYTES or min(widths) < 0:
            limit = f"up to {MAX_RECORD_BYTES >> 20} MiB is supported"
            raise InputError(f"{path} has data records of {size} bytes; {limit}")
        records = min((file_size(path) - offset) // size, stated if stated > 0 else 1 << 62)
        if records < 1:
            raise InputError(f"{path} holds no samples: it ends before its first data record does")
        fixed[_RECORD_COUNT] = b"1       "
        parse = edfio.read_bdf if is_bdf else edfio.read_edf
        signals = parse(bytes(fixed + fields + file.read(size)), header_encoding="latin-1").signals
        rates_hz = [signal.sampling_frequency for signal in signals]
        label = b"BDF Annotations" if is_bdf else b"EDF Annotations"
        notes = [n for n in range(count) if fields[16 * n :][:16].strip() == label]
        places, onsets_s = [n for n in range(count) if n not in notes], []
        # Each record's start opens its first annotation signal.
        for record in range(records) if fixed[_CONTINUITY].endswith(b"+D") else ():
            file.seek(offset + record * size + sample_bytes * sum(widths[: notes[0]]))
            onsets_s.append(float(file.read(sample_bytes * widths[notes[0]]).partition(b"\x14")[0]))

    def load(channel: int) -> Signal:
        one, place = signals[channel], places[channel]
        column, each = sum(widths[:place]), widths[place]
        stored = PackedChannel(path, INT24 if is_bdf else "<i2", offset, sum(widths), column, each)
        missing = np.rint(np.diff(onsets_s) * rates_hz[channel]) - each
        if (missing < 0).any():
            raise InputError(f"{path} is damaged: its data records overlap in time")
        gaps = [(each * (int(n) + 1), int(missing[n])) for n in np.flatnonzero(missing)]
        digital = one.digital_max - one.digital_min
        gain = digital and (one.physical_max - one.physical_min) / digital
        fetch, units = scaled(stored.read, 1), ""
        warnings = truncated(path, records * each, stated * each)
        if gain:
            fetch = scaled(scaled(stored.read, 1, one.physical_max / gain - one.digital_max), gain)
            units = one.physical_dimension.replace("Â", "")
        else:
            warnings.append("the header gives no range, so amplitudes are uncalibrated")
        return Signal(fetch, records * each, rates_hz[channel], units, warnings, gaps)

    return Contents([signal.label for signal in signals], load, rates_hz)
