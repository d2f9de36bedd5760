"""Lists of discharges that users give: references, annotations and corrected decodings."""

import os

import numpy as np

from pydecoder.batch.groups import Group
from pydecoder.batch.options import Location, Options, name_of
from pydecoder.discharges import DISCHARGE, Discharges, by_channel, pooled, times_by_unit
from pydecoder.errors import InputError
from pydecoder.files import MAX_CHANNELS, read_discharges

MAX_LISTED_UNITS = 256
_MAX_DISCHARGES_IN_10_MS = 20


def open_list(given: Location | Discharges, options: Options, rate: float | None) -> Discharges:
    name = name_of(given)
    if isinstance(given, str | os.PathLike):
        text = {"time_unit": options.time_unit, "decimal": options.decimal}
        discharges = read_discharges(given, rate=rate, **text)
    elif getattr(given, "dtype", None) == DISCHARGE and np.isfinite(given["time_s"]).all():
        discharges = given[np.argsort(given["time_s"], kind="stable")]
    else:
        raise InputError("discharges must be records with finite times, as the decoder returns")
    if (count := len(np.unique(discharges["channel"]))) > MAX_CHANNELS:
        raise InputError(f"{name} lists {count} channels; the limit is {MAX_CHANNELS}")
    for own in by_channel(discharges).values():
        if (count := len(np.unique(own["unit"]))) > MAX_LISTED_UNITS:
            raise InputError(f"{name} lists {count} units; the limit is {MAX_LISTED_UNITS}")
        for unit, times in times_by_unit(own).items():
            if np.any(times[_MAX_DISCHARGES_IN_10_MS:] - times[:-_MAX_DISCHARGES_IN_10_MS] < 0.01):
                raise InputError(
                    f"in {name}, unit {unit} discharges more than {_MAX_DISCHARGES_IN_10_MS} times "
                    "in 10 ms; check the column of times and its unit"
                )
    return discharges


def one_channel(name: str, discharges: Discharges, channel: int | None) -> Discharges:
    """A list with a single channel serves, whatever its number."""
    channels = np.unique(discharges["channel"]).tolist()
    if len(channels) < 2:
        return discharges
    if channel not in channels:
        raise InputError(
            f"{name} has discharges of channels {', '.join(map(str, channels[:16]))} "
            "(counted from 0); give --channel with one of them"
        )
    return discharges[discharges["channel"] == channel]


def as_joint(name: str, discharges: Discharges) -> Discharges:
    """Each id must stand under one channel, as `--joint` writes them."""
    units = np.unique(discharges[["unit", "channel"]])["unit"]
    if len(twice := units[1:][units[1:] == units[:-1]]):
        raise InputError(
            f"{name} has unit {twice[0]} on several channels, so it is not a list of joint "
            "decoding; leave out --joint"
        )
    return pooled(discharges)


def for_group(name: str, discharges: Discharges, group: Group) -> Discharges:
    if len(group) > 1:
        return as_joint(name, discharges)
    return one_channel(name, discharges, group[0].channel)


def for_groups(name: str, discharges: Discharges, groups: list[Group]) -> dict[int, Discharges]:
    """The discharges of each of these groups that the list has, by the group's first channel."""
    channels = [group[0].channel for group in groups]
    if not len(discharges):
        raise InputError(f"{name} has no discharges")
    if len(groups[0]) > 1:
        return {channels[0]: for_group(name, discharges, groups[0])}
    if len(channels) == 1:
        own = one_channel(name, discharges, channels[0]).copy()
        own["channel"] = channels[0]
        return {channels[0]: own}
    listed = by_channel(discharges)
    if not listed.keys() & set(channels):
        raise InputError(
            f"{name} has discharges of channel {', '.join(map(str, listed))} (counted from 0), "
            "and no such channel is among those chosen"
        )
    return {number: listed[number] for number in channels if number in listed}
