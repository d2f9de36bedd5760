"""The channels that one model decodes together, read as one signal."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from pydecoder.conditioning import Samples
from pydecoder.errors import InputError
from pydecoder.files import Recording
from pydecoder.model import MAX_CHANNELS

Group = tuple[Recording, ...]


def numbers_of(group: Group) -> tuple[int, ...]:
    return tuple(one.channel for one in group)


def read_frames(group: Group, start: int, stop: int) -> Samples:
    """Samples by channels."""
    return np.stack([one.read(start, stop) for one in group], axis=1)


def frame_blocks(group: Group, start: int = 0, stop: int | None = None) -> Iterator[Samples]:
    for blocks in zip(*(one.blocks(start=start, stop=stop) for one in group), strict=True):
        yield np.stack(blocks, axis=1)


def in_step(channels: Sequence[Recording]) -> tuple[Group, list[str]]:
    """The channels cut to one length, and a warning if that lost any signal."""
    first, length = channels[0], min(one.length for one in channels)
    if len(channels) > MAX_CHANNELS:
        raise InputError(
            f"up to {MAX_CHANNELS} channels can be decoded jointly, not {len(channels)}; choose "
            "them with --channel"
        )
    for one in channels:
        if abs(one.rate_hz / first.rate_hz - 1) * length > 1:
            raise InputError(
                f"channels that are decoded jointly need one rate, but channel {first.channel} is "
                f"at {first.rate_hz:.10g} Hz and channel {one.channel} at {one.rate_hz:.10g} Hz; "
                "choose them with --channel"
            )
    cut = any(one.length > length + 1 for one in channels)
    warning = f"the channels differ in length; the first {length / first.rate_hz:g} s are decoded"
    return tuple(replace(one, length=length) for one in channels), [warning] * cut
