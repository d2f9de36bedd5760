"""Starting the virtual amplifier, which pydecoder knows only as a process."""

import json
import subprocess
from typing import Any

from pydecoder.errors import InputError
from pydecoder.system import start_python


class Simulator:
    """`arguments` are those of `python -m firmware_sim`. `ready` holds what it first reported."""

    def __init__(self, *arguments: object) -> None:
        words = ["--json", *map(str, arguments)]
        pipe = subprocess.PIPE
        self._process = start_python(
            "firmware_sim.__main__", words, stdin=pipe, stdout=pipe, stderr=pipe
        )
        self.reports: list[dict[str, Any]] = []
        try:
            self.ready = self.wait_for("ready")
        except BaseException:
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
        assert process.stdout is not None
        if not process.stdout.closed:
            process.terminate()
            with process:
                self.reports += [json.loads(line) for line in process.stdout]
