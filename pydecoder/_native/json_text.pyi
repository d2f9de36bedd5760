from typing import Any

def json_line(opening: str, fields: dict[str, Any], decimals: dict[str, int]) -> str:
    """Completes the object that `opening` begins. Floats keep 3 decimals, unless named.

    It takes numbers, None, plain words and maps of them, and raises TypeError or ValueError
    for anything else.
    """
