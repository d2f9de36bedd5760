"""Progress and warnings, on standard error."""

import sys
from typing import Any

from pydecoder.errors import printable

_BAR = "{desc}: {percentage:3.0f}% |{bar:24}| {elapsed}<{remaining}"


def say(message: str) -> None:
    print(printable(message), file=sys.stderr, flush=True)


def warn(message: str) -> None:
    say(f"warning: {message}")


class Bar:
    """Takes a task's name and the share done. A terminal gets a bar, and a log the name alone."""

    def __init__(self) -> None:
        self._task = ""
        self._bar: Any = None

    def __call__(self, task: str, share: float) -> None:
        # The live commands use this module too, and must start without tqdm.
        from tqdm import tqdm

        if task != self._task:
            self.__exit__()
            self._task = task
            self._bar = tqdm(
                desc=printable(task), total=1, bar_format=_BAR, leave=False, disable=None
            )
            if self._bar.disable:
                say(task)
        self._bar.update(min(share, 1) - self._bar.n)

    def clear(self) -> None:
        """Make way for a message. The next step draws the bar again."""
        if self._bar is not None:
            self._bar.clear()

    def __enter__(self) -> "Bar":
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.close()
