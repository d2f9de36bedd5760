"""Progress and warnings, on standard error."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_TERMINAL_PERIOD_S = 0.1
_LOG_PERIOD_S = 10.0


def say(message: str) -> None:
    print(printable(message), file=sys.stderr, flush=True)


def warn(message: str) -> None:
    say(f"warning: {message}")


def printable(text: str) -> str:
    """Names come from users' files, and must not act as terminal commands."""
    return "".join(c if c.isprintable() or c == "\n" else "?" for c in text)


@contextmanager
def progress(task: str) -> Iterator[Callable[[float], None]]:
    """Yield a function that takes the share done. A terminal gets one line, a log a few."""
    on_terminal = sys.stderr.isatty()
    period_s = _TERMINAL_PERIOD_S if on_terminal else _LOG_PERIOD_S
    shown_at = time.monotonic()

    def show(suffix: str) -> None:
        line = f"\r{task}{suffix:<6}" if on_terminal else f"{task}{suffix}\n"
        print(line, end="", file=sys.stderr, flush=True)

    def advance(share: float) -> None:
        nonlocal shown_at
        if time.monotonic() - shown_at >= period_s:
            shown_at = time.monotonic()
            show(f": {share:.0%}")

    show("")
    try:
        yield advance
    finally:
        if on_terminal:
            show("")
            print(file=sys.stderr)
