"""Natus Synergy and Viking text: sections of `key=value` lines, with a sweep in some of them."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from pydecoder.files.contents import Contents, Request, Signal
from pydecoder.files.gaps import check_gap_count
from pydecoder.files.recording import shifted, truncated
from pydecoder.files.stretches import stitch
from pydecoder.files.text.cells import number, tidy
from pydecoder.files.text.cursor import Cursor
from pydecoder.files.text.track import Numbers

MAX_SWEEP_SAMPLES = 1 << 22
# From best to worst, since a channel's kinds of trace may repeat one another.
_KINDS = ("longtrace", "sweep", "averaged")
_TRACE = re.compile(r"(LongTrace|Sweep|Averaged)\s+Data ?\((.{0,9}?)\) ?<(\d{1,12})>", re.I)
_BLANKS = ' \t"\xa0,;'

# A section's facts, and its sweeps with their kinds.
_Section = tuple[dict[str, str], list[tuple[str, Signal]]]


def read(request: Request) -> Contents:
    channels: dict[str, dict[str, list[Signal]]] = {}
    latest: dict[str, str] = {}
    own: dict[str, dict[str, str]] = {}
    count = 0
    for stated, sweeps in _sections(Cursor(request.path, request.decimal)):
        latest |= stated
        channel = latest.get("channel number", "1")
        name = f"{latest.get('master anatomy', '')} Channel {channel}".strip()
        if "channel number" in stated:
            own.setdefault(name, {}).update(stated)
        facts = latest | own.get(name, {})
        khz = number(facts.get("subsampled(khz)", ""))
        khz = khz if khz > 0 else number(facts.get("sampling frequency(khz)", ""))
        for kind, sweep in sweeps:
            sweep = replace(sweep, rate_hz=round(1000 * khz, 6) if khz > 0 else None)
            channels.setdefault(name, {}).setdefault(kind, []).append(sweep)
        count += len(sweeps)
        check_gap_count(request.path, count)
    traces = [kinds[min(kinds, key=_KINDS.index)] for kinds in channels.values()]
    rates_hz = [sweeps[0].rate_hz or np.inf for sweeps in traces]
    return Contents(list(channels), lambda n: _joined(request, traces[n]), rates_hz)


def _joined(request: Request, sweeps: list[Signal]) -> Signal:
    rate_hz = sweeps[0].rate_hz or 1.0
    starts_s = np.cumsum([0, *(sweep.length for sweep in sweeps[:-1])]) / rate_hz
    pairs = zip(sweeps, starts_s.tolist(), strict=True)
    placed = [replace(one, start_s=at_s, rate_hz=one.rate_hz or rate_hz) for one, at_s in pairs]
    note = f"{len(sweeps)} sweeps are joined end to end, since the file gives no time for them"
    whole = stitch(request.path, placed)
    return replace(whole, rate_hz=sweeps[0].rate_hz, notes=[note] * (len(sweeps) > 1))


def _sections(cursor: Cursor) -> Iterator[_Section]:
    facts: dict[str, str] = {}
    sweeps: list[tuple[str, Signal]] = []
    store, has_commas = Numbers(), False
    while cursor.peek():
        line = cursor.take(in_header=False).strip(_BLANKS)
        key, _, value = line.partition("=")
        if line.startswith("["):
            yield facts, sweeps
            facts, sweeps = {}, []
        elif trace := _TRACE.match(tidy(key[:200])):
            fetch = shifted(store.read, store.length)
            store.append(samples := _samples(cursor, value, int(trace[3]), has_commas))
            warnings = truncated(cursor.path, len(samples), int(trace[3]))
            sweeps.append((trace[1].lower(), Signal(fetch, len(samples), None, trace[2], warnings)))
        elif re.match(r"(?i)channel number|subsampled|sampling freq|master anatomy", key):
            facts[key.strip().lower()] = value.strip(_BLANKS)[:100]
            has_commas |= bool(re.fullmatch(r"\d+,\d+", value))
    yield facts, sweeps


def _samples(cursor: Cursor, text: str, stated: int, has_commas: bool) -> NDArray[np.float64]:
    """Commas separate the values, even where they also mark decimals."""
    line = cursor.line_number - 1
    if stated > MAX_SWEEP_SAMPLES:
        raise cursor.error(f"a sweep has {stated} samples; the limit is {MAX_SWEEP_SAMPLES}", line)
    fields: list[str] = []
    while True:
        fields += re.findall(r'[^\s,;/"]+', text.replace("−", "-"))
        if not text.endswith("/") or not cursor.peek() or len(fields) > 2 * stated:
            break
        text = cursor.take(in_header=False).strip(_BLANKS)
    is_cut = not cursor.peek()
    if not any("." in text for text in fields) and (
        len(fields) == 2 * stated or (has_commas and len(fields) != stated)
    ):
        fields = [f"{a}.{b}" for a, b in zip(fields[::2], fields[1::2], strict=False)]
    if len(fields) > stated or (len(fields) < stated and not is_cut):
        raise cursor.error(f"the sweep states {stated} samples but has {len(fields)}", line)
    try:
        # The last value of a file that was cut may lack some digits.
        return np.array(fields if len(fields) == stated else fields[:-1], float)
    except ValueError as error:
        raise cursor.error(f"a value of the sweep is no number ({error!s:.80})", line) from None
