"""Calibration in a process of its own, so that the port is read without pause meanwhile."""

import pickle
import subprocess
import sys
import threading
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from pydecoder.errors import InputError, RunError
from pydecoder.model import Model
from pydecoder.system import give_way, start_python


class Calibrator:
    """Starts at once, so that SciPy loads while the signal is still being collected."""

    def __init__(self) -> None:
        self._process = start_python(
            "pydecoder.live.calibrator", stdin=subprocess.PIPE, stdout=subprocess.PIPE
        )
        self._answer: bytes | None = None
        self._thread: threading.Thread | None = None

    @property
    def started(self) -> bool:
        return self._thread is not None

    def start(
        self, signals: Sequence[NDArray[np.float32]], rate_hz: float, units: str, allow_empty: bool
    ) -> None:
        def exchange() -> None:
            request = pickle.dumps((signals, rate_hz, units, allow_empty))
            self._answer = self._process.communicate(request)[0]

        self._thread = threading.Thread(target=exchange, daemon=True)
        self._thread.start()

    def models(self) -> list[Model] | None:
        """One model for each signal, or None while the work goes on."""
        if self._answer is None:
            return None
        if self._process.returncode:
            raise RunError(
                f"calibration ended with status {self._process.returncode}; if memory ran out, "
                "give --calibrate fewer seconds"
            )
        answer: list[Model] | str = pickle.loads(self._answer)
        if isinstance(answer, str):
            raise RunError(f"calibration failed: {answer}")
        return answer

    def close(self) -> None:
        self._process.kill()
        if self._thread is None:
            self._process.communicate()
        else:
            self._thread.join()


def _serve() -> None:
    give_way()
    from pydecoder.calibration import calibrate

    answer: list[Model] | str
    signals, rate_hz, units, allow_empty = pickle.load(sys.stdin.buffer)
    try:
        answer = [
            calibrate(s, rate_hz, signal_units=units, allow_empty=allow_empty) for s in signals
        ]
    except (InputError, RunError) as error:
        answer = str(error)
    with open(sys.stdout.fileno(), "wb", closefd=False) as pipe:
        pickle.dump(answer, pipe)


def main() -> None:
    # Each means that the run which asked has ended.
    with suppress(EOFError, BrokenPipeError, pickle.UnpicklingError):
        _serve()
