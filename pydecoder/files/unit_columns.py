"""Discharge lists with a column for each unit, as NeuroExplorer and openhdemg write them."""

import re

import numpy as np
from numpy.typing import NDArray

from pydecoder.errors import InputError
from pydecoder.files import clock
from pydecoder.files.text.table import Table

_UNIT_TITLE = re.compile(
    r"(?:motor[ _]?unit|unit|mu|u|neuron|cluster|train)[ _#.:(-]*(\d{1,9})\)?", re.IGNORECASE
)
_OPENHDEMG_TITLE = re.compile(r".*MUPULSES(?: ?\((\d{1,9})\))?(?: channel (\d{1,4}))?.*")
_ONE_LIST_TITLE = re.compile(r"(?i)times?|unit|\bmu\b|sample|onset|cluster|\bid\b|^t$|amplitude")


def unit_columns(table: Table) -> dict[int, tuple[int, int]]:
    """The channel and the unit of each column that is one unit's. Empty for any other table."""
    titled = {n: column for n, column in enumerate(table.columns) if column.title}
    pulses = {n: found for n, c in titled.items() if (found := _OPENHDEMG_TITLE.fullmatch(c.title))}
    if pulses:
        places = enumerate(pulses.items(), 1)
        return {n: (int(found[2] or 0), int(found[1] or place)) for place, (n, found) in places}
    ids = {n: int(found[1]) for n, c in titled.items() if (found := _UNIT_TITLE.fullmatch(c.name))}
    if not ids and len(titled) > 1 and _all_climb(table, list(titled)):
        ids = dict.fromkeys(titled, 0)
    if len(set(ids.values())) < len(ids):
        ids = {n: place for place, n in enumerate(ids, 1)}
    return {n: (0, unit) for n, unit in ids.items()}


def read_columns(
    table: Table, columns: list[int]
) -> tuple[NDArray[np.float64], NDArray[np.intp], str]:
    """Every time, the place in `columns` of the column that it is from, and their stated unit.

    Columns of ones and zeros have a row for each sample, and maybe a time column beside them.
    """
    first = next(table.batches(), None)
    heads = [table.numbers(first, column) for column in columns] if first else []
    are_flags = bool(heads) and len(heads[0]) > 2 and bool(np.isin(heads, (0, 1)).all())
    timing = [n for n, one in enumerate(table.columns) if clock.TIME_NAME.fullmatch(one.name)]
    times, places, rows = [np.empty(0)], [np.empty(0, np.intp)], 0
    for batch in table.batches():
        if are_flags:
            stamps = (
                table.numbers(batch, timing[0]) if timing else rows + np.arange(len(batch.rows))
            )
        for place, column in enumerate(columns):
            values = table.numbers(batch, column)
            times.append(stamps[values == 1] if are_flags else values[~np.isnan(values)])
            places.append(np.full(len(times[-1]), place))
        rows += len(batch.rows)
    described = [table.columns[n] for n in (timing[:1] if are_flags else columns)]
    stated = {"samples" if "MUPULSES" in one.title else one.unit.lower() for one in described}
    if len(stated - {""}) > 1:
        raise InputError(f"the columns of {table.path} are in several units of time; use one")
    found, origins = np.concatenate(times), np.concatenate(places)
    # Matrices are padded with zeros where spreadsheets leave cells empty.
    order = np.argsort(origins, kind="stable")
    is_padding = (found[order] == 0) & (np.diff(origins[order], prepend=-1) == 0)
    kept = order[~is_padding]
    return found[kept], origins[kept], max(stated, default="samples")


def _all_climb(table: Table, columns: list[int]) -> bool:
    """Under names such as sig001a, only the times themselves show what the columns are."""
    first = next(table.batches(), None)
    described = [table.columns[column] for column in columns]
    if first is None or any(one.is_text or _ONE_LIST_TITLE.search(one.name) for one in described):
        return False
    trains = [values[~np.isnan(values)] for values in (table.numbers(first, n) for n in columns)]
    return max(map(len, trains)) > 2 and all((np.diff(train) > 0).all() for train in trains)
