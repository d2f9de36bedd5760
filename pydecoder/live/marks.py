"""Requests to mark effort, which come from other threads and are met by the decoding loop."""

import threading
from collections import deque
from concurrent.futures import Future

from pydecoder.errors import InputError
from pydecoder.live.decoding import Decoding
from pydecoder.live.reporter import Reporter

_OBSTACLES = {
    "waiting": "no signal has come yet",
    "no_signal": "the signal has stopped",
    "disconnected": "the amplifier is disconnected",
    "placing": "decoding has not begun",
    "calibrating": "calibration is under way, and sets the scale itself",
    "ended": "the run has ended",
}


class Marks:
    def __init__(self, decoding: Decoding, reporter: Reporter) -> None:
        self._decoding, self._reporter = decoding, reporter
        self._lock = threading.Lock()
        self.waiting: deque[tuple[int, Future[None]]] = deque()

    def request(self) -> Future[None]:
        """From any thread. A mark that fails ends in an `InputError` with the reason."""
        outcome: Future[None] = Future()
        with self._lock:
            if self._reporter.state == "ended":
                outcome.set_exception(_refusal("ended"))
            else:
                self.waiting.append((self._decoding.backlog.received, outcome))
        return outcome

    def meet(self) -> None:
        """If decoding is behind, a mark waits for the signal at which it was asked for."""
        state = self._reporter.state
        with self._lock:
            while self.waiting and (
                state in _OBSTACLES or self.waiting[0][0] <= self._decoding.backlog.taken
            ):
                failures = self._refuse(state) if state in _OBSTACLES else self._mark()
                outcome = self.waiting.popleft()[1]
                if failures:
                    outcome.set_exception(InputError("; ".join(failures)))
                else:
                    outcome.set_result(None)

    def _refuse(self, state: str) -> list[str]:
        self._reporter.status("effort_not_marked", reason := str(_refusal(state)))
        return [reason]

    def _mark(self) -> list[str]:
        channels, failures = self._decoding.channels, []
        for channel in channels:
            try:
                channel.mark_effort()
            except InputError as error:
                self._reporter.status("effort_not_marked", str(error), channel.number)
                failures.append(f"channel {channel.number}: " * (len(channels) > 1) + str(error))
            else:
                message = "effort is marked: the last 2 s are an effort of 1"
                self._reporter.status("effort_marked", message, channel.number)
        return failures


def _refusal(state: str) -> InputError:
    return InputError(f"effort was not marked: {_OBSTACLES[state]}")
