"""Starting the virtual amplifier, which pydecoder knows only as a process."""

import json
import os
import subprocess
from contextlib import suppress
from typing import Any

from pydecoder.errors import InputError
from pydecoder.system import start_python


class Simulator:
    """`arguments` are those of `python -m firmware_sim`. `ready` holds what it first reported."""

    def __init__(self, *arguments: object) -> None:
        words = ["--json", "--attached", *map(str, arguments)]
        pipe = subprocess.PIPE
        self._process = start_python(
            "firmware_sim.__main__", words, stdin=pipe, stdout=pipe, stderr=pipe
        )
        self.reports: list[dict[str, Any]] = []
        try:
            self.ready = self.wait_for("ready")
        except BaseException:
            self._process.kill()
            self.close()
            raise
        self.port: str = self.ready["port"]

    def __enter__(self) -> "Simulator":
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def wait_for(self, event: str) -> dict[str, Any]:
        assert self._process.stdout is not None and self._process.stderr is not None
        while not (found := [report for report in self.reports if report["event"] == event]):
            if not (line := self._process.stdout.readline()):
                complaint = self._process.stderr.read().decode(errors="replace").strip()
                cause = complaint.rpartition("\n")[2].split("firmware_sim: ")[-1]
                raise InputError(f"the simulator stopped: {cause or 'it gave no reason'}")
            self.reports.append(json.loads(line))
        return found[0]

    def close(self) -> None:
        process = self._process
        assert process.stdin is not None and process.stdout is not None
        if not process.stdout.closed:
            with suppress(OSError):  # It may have ended already.
                os.write(process.stdin.fileno(), b"\nend\n")
            with process:
                self.reports += [json.loads(line) for line in process.stdout]
