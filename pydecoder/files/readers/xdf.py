"""XDF, Lab Streaming Layer's recording format, through pyxdf. Its numeric streams are signals."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pydecoder.extras import import_extra
from pydecoder.files.contents import Contents, Request, Signal
from pydecoder.files.gaps import Gap, check_gap_count
from pydecoder.files.recording import file_size, sliced, truncated

MAX_BYTES = 1 << 30
_AROUND_SAMPLES = 200


def read(request: Request) -> Contents:
    path = request.path
    pyxdf = import_extra("pyxdf", "xdf", "reading XDF files")
    file_size(path, MAX_BYTES, " (it is loaded whole)")
    found, names, aliases = [], [], []
    # pyxdf's own smoothing of the stamps would hide any loss of under a second.
    streams, _ = pyxdf.load_xdf(str(path), dejitter_timestamps=False)
    streams = [s for s in streams if len(s["time_stamps"]) and hasattr(s["time_series"], "T")]
    for stream in streams:
        info, name = stream["info"], _field(stream["info"], "name")
        listed = (_field(_field(info, "desc"), "channels") or {}).get("channel", [])
        count = stream["time_series"].shape[1]
        for n, samples in enumerate(stream["time_series"].T):
            own = listed[n] if n < len(listed) else ""
            found.append((stream, samples, _field(own, "unit")))
            names.append(_field(own, "label") or name + f" {n + 1}" * (count > 1))
            aliases.append(f"{name}: {_field(own, 'label') or n + 1}")
    rates_hz = [float(_field(stream["info"], "nominal_srate")) for stream, _, _ in found]

    def load(channel: int) -> Signal:
        (stream, samples, units), rate_hz = found[channel], rates_hz[channel]
        stamps = stream["time_stamps"]
        start_s = float(stamps[0] - min(other["time_stamps"][0] for other in streams))
        if not rate_hz > 0:
            warnings = ["the stream is irregular, and its time stamps are ignored"]
            return Signal(sliced(samples), len(samples), None, units, warnings, (), start_s)
        stated = _field(stream.get("footer", {}).get("info"), "sample_count") or 0
        warnings = truncated(path, len(stamps), int(stated))
        gaps = _losses(path, stamps, rate_hz)
        counted_s = (len(stamps) - 1 + sum(missing for _, missing in gaps)) / rate_hz
        if abs((span_s := stamps[-1] - stamps[0]) - counted_s) > 0.05 + 0.01 * counted_s:
            warnings.append(f"{counted_s:.4g} s of samples are stamped over {span_s:.4g} s")
        return Signal(sliced(samples), len(samples), rate_hz, units, warnings, gaps, start_s)

    kinds = [_field(stream["info"], "type").lower() for stream, _, _ in found]
    others = {n for n, kind in enumerate(kinds) if kind != "emg" and "emg" in kinds}
    return Contents(names, load, rates_hz, aliases=aliases, unlikely=others)


def _field(parent: Any, name: str) -> Any:
    return (parent.get(name) or [""])[0] or "" if isinstance(parent, dict) else ""


def _losses(path: Path, stamps: NDArray[np.float64], rate_hz: float) -> list[Gap]:
    """Stamps jitter both ways and catch up after a delay. Only a loss leaves them late for good."""
    late = (stamps - stamps[0]) * rate_hz - np.arange(len(stamps))
    steps, second = np.diff(late), int(rate_hz) + 1
    # A clock that goes back by more than a second was reset.
    jitter = -steps[steps > -second].min(initial=0)
    jumps = (np.flatnonzero(steps > 0.5 + 2 * jitter) + 1).tolist()
    check_gap_count(path, len(jumps))
    gaps = []
    for before, at, after in zip([0, *jumps], jumps, [*jumps[1:], len(late)], strict=False):
        earlier = np.median(late[max(before, at - _AROUND_SAMPLES) : at])
        missing = round(np.median(late[at : min(after, at + _AROUND_SAMPLES)]) - earlier)
        if missing > 0 and late[at : at + second].min() - earlier > missing / 2:
            gaps.append((at, missing))
    return gaps
