"""Fitting `--channel` and `--rate` to what an amplifier has."""

from collections.abc import Sequence

from pydecoder.errors import InputError
from pydecoder.live.settings import LinkSettings
from pydecoder.live.wire.pieces import MAX_CHANNELS

_CLOCK_ERROR = 0.02
_MOST_NAMES = 20
# A lab amplifier with more inputs than this seldom has them all wired.
_MOST_UNASKED = 16


def chosen_channels(settings: LinkSettings, present: int) -> tuple[int, ...]:
    """Without `--channel`, all that are `present`, or the first if they are many."""
    numbers = tuple(settings.only_channels or range(present if present <= _MOST_UNASKED else 1))
    if len(numbers) > MAX_CHANNELS:
        raise InputError(f"at most {MAX_CHANNELS} channels can be decoded, not {len(numbers)}")
    if not all(0 <= number < present for number in numbers):
        raise InputError(f"--channel must be from 0 to {present - 1} for {settings.port}")
    return numbers


def nominal_rate_hz(rate_hz: float, rates_hz: Sequence[int]) -> int | None:
    """The setting to ask for, since `--rate` may be a measurement of the device's clock."""
    return next((each for each in rates_hz if abs(rate_hz / each - 1) < _CLOCK_ERROR), None)


def listed(names: Sequence[str]) -> str:
    """Another program's names, made safe to print."""
    return ", ".join(repr(name[:60]) for name in names[:_MOST_NAMES]) or "none"
