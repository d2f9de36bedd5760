"""The Open Ephys GUI's ZMQ Interface plugin."""

import json
import time
from typing import Any

import numpy as np

from firmware_sim.lab.device import Counts, Device, Setup
from firmware_sim.tcp import HOST, free_ports
from pydecoder.errors import InputError
from pydecoder.extras import import_extra

_MICROVOLTS = 0.195
# Plugins before 0.3 send rows of a fixed length, with old samples beyond the valid ones.
_SPARE_SAMPLES = 5


class OpenEphys(Device):
    """A board is a version of the plugin, or `nidaq` for the latest behind a card that gives volts.

    As in ZeroMQ, a slow reader loses whole messages. The user may choose another `stream`.
    """

    USUAL_RATE_HZ = 30_000.0
    COUNTS_PER_MV = 1000 / _MICROVOLTS
    BOARDS = ("1.0.0", "0.3.0", "0.2.0", "nidaq")
    OPTIONS = ("listen", "packet_ms")

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self._zmq = import_extra("zmq", "openephys", "--protocol openephys", "pyzmq")
        self._port = setup.port or free_ports(2)
        self.name = f"{HOST}:{self._port}"
        self._context: Any = None
        self._messages = 0
        self.stream = "demo"
        self.plug()

    @staticmethod
    def packet_s(rate_hz: float) -> float:
        return 0.023

    def plug(self) -> None:
        zmq = self._zmq
        self._context = zmq.Context()
        # To a subscriber this is a PUB socket, but it also shows us who has subscribed.
        self._data, self._replies = self._context.socket(zmq.XPUB), self._context.socket(zmq.REP)
        try:
            self._data.bind(f"tcp://{HOST}:{self._port}")
            self._replies.bind(f"tcp://{HOST}:{self._port + 1}")
        except zmq.ZMQError as error:
            self.unplug()
            raise InputError(f"cannot listen on port {self._port} and the next: {error}") from error

    def unplug(self) -> None:
        if self._context is not None:
            self._context.destroy(linger=200)
        self._context, self.has_reader = None, False

    def restart(self) -> None:
        self._messages = 0

    def serve(self) -> None:
        while self._context is not None and self._data.poll(0):
            request = self._data.recv()
            self.has_reader = request[:1] == b"\1"
            if self.has_reader:
                self.setup.tell("command", text=f"subscribe {request[1:].decode('latin-1')}")
        while self._context is not None and self._replies.poll(0):
            self._replies.send(self._answer(self._replies.recv()))

    def emit(self, first: int, counts: Counts) -> None:
        is_card = self.setup.board == "nidaq"
        step = _MICROVOLTS * (1e-6 if is_card else 1)
        rows = (self._on_inputs(counts, self.setup.inputs.stop).T * step).astype("<f4")
        if self.setup.board == "0.2.0":
            wide = np.full((len(rows), len(counts) + _SPARE_SAMPLES), 999, "<f4")
            wide[:, : len(counts)] = rows
            content = {"n_channels": len(wide), "n_samples": wide.shape[1], "timestamp": first}
            content |= {"n_real_samples": len(counts), "sample_rate": round(self.setup.rate_hz)}
            self._publish("message_no", content, wide.tobytes())
            return
        for channel, row in enumerate(rows):
            fields = {"stream": self.stream, "channel_num": channel, "num_samples": len(row)}
            fields |= {"sample_num": first, "sample_rate": float(self.setup.rate_hz)}
            if self.setup.board == "0.3.0":
                self._publish("message_num", fields, row.tobytes())
            else:
                fields["channel_name"] = f"AI{channel}" if is_card else f"CH{channel + 1}"
                self._publish(
                    "message_num", fields, row.tobytes(), timestamp=time.time_ns() // 10**6
                )

    def _publish(self, number_key: str, content: object, samples: bytes, **more: int) -> None:
        self._messages += 1
        header = {number_key: self._messages, "type": "data", "data_size": len(samples), **more}
        text = json.dumps({**header, "content": content})
        self._data.send_multipart([b"DATA\0", text.encode(), samples])

    def _answer(self, request: bytes) -> bytes:
        self.setup.tell("command", text=request.decode("latin-1"))
        try:
            if json.loads(request)["type"] == "event":
                self.setup.tell("danger", text="an event was sent down the signal chain")
        except (ValueError, KeyError, TypeError):
            return b"JSON message could not be read"
        return b"heartbeat received"
