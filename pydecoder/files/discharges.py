"""Reads discharge lists and annotations, ours and other tools'."""

import os
import re
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pydecoder.discharges import Discharges, make_discharges
from pydecoder.errors import InputError
from pydecoder.extras import parsing
from pydecoder.files import clock, spikes_csv
from pydecoder.files.eaf import eaf_events
from pydecoder.files.recording import file_size
from pydecoder.files.text.cells import is_missing, number, tidy
from pydecoder.files.text.cursor import Batch
from pydecoder.files.text.encoding import read_text
from pydecoder.files.text.table import Table
from pydecoder.files.unit_columns import read_columns, unit_columns
from pydecoder.model import MAX_UNIT_ID

MAX_FILE_BYTES = 256 << 20
MAX_TIME_S = 1e10
TIME_UNITS = ("s", "ms", "samples")

# Column names, in lower case and without spaces or punctuation.
_ROLES = {
    "time_s": r"t|(spike|discharge|firing|peak)?(times?|timestamps?)|onset|zeit|temps|tiempo|tempo",
    "sample": r"(spike|time)?samples?(index|number)?|spikeindex(es)?",
    "unit": r"(motor)?(units?|mu|cluster|neuron)(id|no|nr|number|index|label)?|label|id",
    "channel": r"chan(nel)?",
    "channel_number": r"chan(nel)?(number|index)",
    "amplitude": r"amplitude",
    "confidence": r"confidence",
    "clear": r"clear",
    "event_type": r"eventtype",
}
# Among Spike Recorder's key presses and settings: a channel, a unit and a time.
_SORTED_SPIKE = re.compile(r'(?m)^[ "]*(?:_ch(\d{1,3}))?_neuron(\d{1,4})[ \t",;|]+(-?\d.*)')
# No motor unit's usual interval is this many seconds, or this few milliseconds.
_LONGEST_INTERVAL_S = 2
_LONGEST_INTERVAL_MS = 500

Values = NDArray[np.float64]
# The rate and the unit of time, if the caller knows them.
_Timing = tuple[float | None, str | None]


def read_discharges(
    path: str | os.PathLike[str],
    *,
    rate: float | None = None,
    time_unit: str | None = None,
    decimal: str | None = None,
) -> Discharges:
    """Read our CSV, an EMGLAB annotation, any format we write, or a table of times and units.

    If there is a `clear` column, only the clear rows count. `time_unit` (s, ms or samples) and
    `decimal` (point or comma) settle what a file leaves open. Sample numbers need `rate`, in Hz.
    """
    return _read(Path(path), (rate, time_unit), decimal, needs_units=True)


def read_times(
    path: str | os.PathLike[str],
    *,
    rate: float | None = None,
    time_unit: str | None = None,
    decimal: str | None = None,
) -> Values:
    """The times, ascending and in seconds, in a bare list or any file `read_discharges` takes."""
    return _read(Path(path), (rate, time_unit), decimal, needs_units=False)["time_s"].copy()


def _read(path: Path, timing: _Timing, decimal: str | None, needs_units: bool) -> Discharges:
    rate, time_unit = timing
    if time_unit is not None and time_unit not in TIME_UNITS:
        raise InputError(f"the time unit must be s, ms or samples, not {time_unit!r}")
    if rate is not None and not 0 < rate < np.inf:
        raise InputError(f"--rate must be a positive number of Hz, not {rate:g}")
    if path.suffix.lower() in (".smr", ".mat"):
        from pydecoder.files.spike2_marks import read_marks

        return read_marks(path)
    file_size(path, MAX_FILE_BYTES)
    if path.suffix.lower() == ".npz":
        return _read_npz(path)
    head = read_text(path, None, 4096)
    if re.search("Marker ID|_neuron", head) and (spikes := _SORTED_SPIKE.findall(read_text(path))):
        channels, ids, texts = zip(*spikes, strict=True)
        seconds = _in_seconds(path, "s", timing, np.array(list(map(number, texts))), None)
        return make_discharges(seconds, list(map(int, ids)), [int(n or 0) for n in channels])
    if path.suffix.lower() == ".eaf" or "emglab_annotation_file" in head:
        events = Table(path, None, 2, eaf_events(path, read_text(path)))
        discharges = _read_table(events, (None, "s"), True)
        discharges["channel"] = np.maximum(discharges["channel"] - 1, 0)
        return discharges
    table = Table(path, decimal, min_columns=2 if needs_units else 1)
    if not (units := unit_columns(table)):
        return _read_table(table, timing, needs_units)
    times, columns, stated = read_columns(table, list(units))
    channel, unit = np.array(list(units.values())).T[:, columns]
    return make_discharges(_in_seconds(path, stated, timing, times, columns), unit, channel)


def _read_table(table: Table, timing: _Timing, needs_units: bool) -> Discharges:
    roles = _find_roles(table, needs_units)
    time_role = "time_s" if "time_s" in roles else "sample"
    wanted = [role for role in roles if role not in ("time_s", "sample", "event_type")]
    parts: dict[str, list[Values]] = {role: [] for role in (time_role, *wanted)}
    # A live session writes our CSV as it goes, so a power cut can end it in mid-row.
    header = ",".join(column.title for column in table.columns) + "\n"
    is_ours = header in (spikes_csv.HEADER, spikes_csv.GRADED_HEADER)
    names: dict[str, int] = {}
    for batch in table.batches(may_be_cut=is_ours):
        if "event_type" in roles and "unit" in roles:
            batch = _spikes_only(batch, roles["unit"])
        for role in parts if batch.rows else ():
            parts[role].append(_checked(table, batch, role, roles[role], names))
    columns = {role: np.concatenate([[], *values]) for role, values in parts.items()}
    if names:
        ranks = np.argsort(np.argsort([re.sub(r"\d+", lambda n: n[0].zfill(9), k) for k in names]))
        columns["channel"] = ranks[columns["channel"].astype(int)]
    times, units = columns.pop(time_role), columns.pop("unit", None)
    column = table.columns[roles[time_role]]
    stated = column.unit.lower() or ("s" if column.name == "onset" else column.name)
    stated = "samples" if time_role == "sample" else stated
    trains = None if units is None else units + (MAX_UNIT_ID + 1) * columns.get("channel", 0)
    times = _in_seconds(table.path, stated, timing, times, trains)
    keep = columns.pop("clear", np.ones(len(times))) != 0
    optional = {role: values[keep] for role, values in columns.items()}
    with np.errstate(over="ignore"):
        return make_discharges(times[keep], 0 if units is None else units[keep], **optional)


def _find_roles(table: Table, needs_units: bool) -> dict[str, int]:
    roles: dict[str, int] = {}
    for index, column in enumerate(table.columns):
        name = re.sub(r"[\W_]", "", column.name.lower())
        for role, pattern in _ROLES.items():
            if re.fullmatch(pattern, name):
                roles.setdefault(role, index)
    if "channel_number" in roles:
        roles["channel"] = roles.pop("channel_number")
    for index, column in enumerate(table.columns):
        if clock.seconds_per(column.unit) or clock.seconds_per(column.name):
            roles.setdefault("time_s", index)
    if not roles.keys() & {"time_s", "sample", "unit"}:
        roles = _roles_by_position(table)
    titles = ", ".join(column.title for column in table.columns[:12] if column.title)
    found = f" (its columns are {titles})" if titles else ""
    if not roles.keys() & {"time_s", "sample"}:
        raise InputError(f"{table.path} has no column of times{found}; name one time_s")
    if needs_units and "unit" not in roles:
        raise InputError(f"{table.path} has no column of unit numbers{found}; name one unit")
    return roles


def _roles_by_position(table: Table) -> dict[str, int]:
    """Time and then unit, unless it is the first column that holds the small whole numbers."""
    if not (first := next(table.batches(), None)):
        return {}
    numeric = (index for index, column in enumerate(table.columns) if not column.is_text)
    filled = [index for index in numeric if any(map(str.strip, first.cells(index)))]
    if len(filled) > 1:
        left, right = (table.numbers(first, index) for index in filled[:2])
        if _are_whole(left) and (not _are_whole(right) or len(set(left)) < len(set(right))):
            filled[:2] = filled[1], filled[0]
    return dict(zip(("time_s", "unit"), filled, strict=False))


def _spikes_only(batch: Batch, unit_column: int) -> Batch:
    """A BIDS file may list other events too, which have no unit."""
    kept = [n for n, unit in enumerate(batch.cells(unit_column)) if not is_missing(tidy(unit))]
    return Batch([batch.lines[n] for n in kept], [batch.rows[n] for n in kept])


def _checked(table: Table, batch: Batch, role: str, column: int, names: dict[str, int]) -> Values:
    """BIDS gives a channel by name. Each new name takes the next number, and joins `names`."""
    source = batch
    if role in ("unit", "clear", "channel") and table.columns[column].is_text:
        labels = [tidy(text) for text in batch.cells(column)]
        if role == "channel":
            labels = [str(names.setdefault(label[:100], len(names))) for label in labels]
        source = Batch(batch.lines, [[""] * column + [_digits_of_label(text)] for text in labels])
    values = table.numbers(source, column)
    if role in ("amplitude", "confidence", "channel"):
        values[np.isnan(values)] = role != "channel"
    valid, expected = np.isfinite(values), "a number"
    if role in ("unit", "channel"):
        valid = (values == np.rint(values)) & (values >= 0) & (values <= MAX_UNIT_ID)
        expected = "a whole number from 0 up"
    if not valid.all():
        row = int(np.argmin(valid))
        cell = tidy(batch.cells(column)[row])
        found = "missing" if is_missing(cell) else f"{cell!r:.40}, not {expected}"
        raise table.error(f"the {role.removesuffix('_s')} value is {found}", batch.lines[row])
    return values


def _digits_of_label(label: str) -> str:
    """MU3 stands for 3, and a spreadsheet's TRUE and FALSE for 1 and 0."""
    truth = {"true": "1", "yes": "1", "false": "0", "no": "0"}.get(label.lower())
    return truth or re.sub(r"^(?:motor ?unit|unit|mu|u)[ _#]*", "", label, flags=re.IGNORECASE)


def _in_seconds(path: Path, stated: str, timing: _Timing, times: Values, units: Any) -> Values:
    times = times * _seconds_per_unit(path, stated, timing, times, units)
    if not np.abs(times).max(initial=0) <= MAX_TIME_S:
        raise InputError(f"{path} has a time of {np.abs(times).max():g} s, which is no time")
    return times


def _seconds_per_unit(path: Path, stated: str, timing: _Timing, times: Values, units: Any) -> float:
    rate, time_unit = timing
    for name in (stated, time_unit or ""):
        if name == "samples":
            if rate is None:
                raise InputError(f"{path} gives times as sample numbers; give --rate HZ")
            return 1 / rate
        if seconds := clock.seconds_per(name):
            return seconds
    units = np.zeros(len(times)) if units is None else units
    order = np.lexsort((times, units))
    intervals = np.diff(times[order])[np.diff(units[order]) == 0]
    usual = float(np.median(intervals)) if len(intervals) >= 3 else 0.0
    if usual <= _LONGEST_INTERVAL_S:
        return 1.0
    if usual <= _LONGEST_INTERVAL_MS and not _are_whole(times):
        return 1e-3
    raise InputError(
        f"{path} does not name the unit of its times, and intervals of about {usual:g} are too "
        "long for seconds; give --time-unit s, ms or samples, or name the column time_s, time_ms "
        "or sample"
    )


def _are_whole(values: Values) -> bool:
    return bool(np.all(values == np.rint(values)))


def _read_npz(path: Path) -> Discharges:
    with parsing(path, "a SpikeInterface NPZ sorting"), np.load(path, allow_pickle=False) as file:
        if sum(member.file_size for member in file.zip.infolist()) > MAX_FILE_BYTES:
            raise InputError(f"{path} unpacks to more than {MAX_FILE_BYTES >> 20} MiB, the limit")
        if file["num_segment"][0] != 1:
            raise InputError(f"{path} has several segments, which is unsupported")
        period_s = 1 / float(file["sampling_frequency"][0])
        labels = file["spike_labels_seg0"]
        known = dict(zip(file["unit_ids"], file.get("unit_channels", ()), strict=False))
        channels = [known[label] for label in labels] if known else 0
        return make_discharges(file["spike_indexes_seg0"] * period_s, labels, channels)
