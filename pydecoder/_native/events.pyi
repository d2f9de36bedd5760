from collections.abc import Sequence
from typing import Any

def new_event(kind: type, names: tuple[str, ...], *values: Any) -> Any:
    """An object with these attributes, made without its `__init__`."""

def json_lines(
    events: Sequence[object], openings: dict[type, str], decimals: dict[str, int]
) -> bytes:
    """Each event's fields, after its type's opening. Floats keep 3 decimals, unless named.

    It takes numbers, None, plain words and maps of them, and raises KeyError, TypeError or
    ValueError for anything else.
    """
