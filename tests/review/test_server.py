"""Who may talk to the review's server, and how much it sends."""

import http.client
import json
import socket
import threading
from contextlib import ExitStack, closing
from urllib.parse import urlsplit

import numpy as np
import pytest

import pydecoder
from pydecoder.review import Editor, ReviewServer

STATE = {"channel": 0, "unit": 1, "time": 0, "start": 0, "stop": 1, "columns": 1000}
REMOVAL = json.dumps(STATE | {"action": "remove"})


@pytest.fixture(scope="module")
def served(listed, tmp_path_factory):
    path = tmp_path_factory.mktemp("review") / "edited.csv"
    with ReviewServer(Editor(listed(), path)) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield urlsplit(server.address), path
        server.shutdown()


def ask(address, path, body=None, **headers):
    with closing(http.client.HTTPConnection(address.hostname, address.port, timeout=60)) as link:
        link.request("GET" if body is None else "POST", path, body, headers)
        reply = link.getresponse()
        return reply.status, reply.read().decode()


@pytest.mark.parametrize(
    ("prefix", "headers"),
    [
        ("/", {}),
        ("/wrong/", {}),
        ("//", {}),
        (None, {"Host": "lab.example"}),
        (None, {"Origin": "http://lab.example"}),
        (None, {"Origin": "null"}),
    ],
)
def test_without_the_secret_or_from_another_site_nothing_is_answered(served, prefix, headers):
    address, path = served
    saved, prefix = path.read_bytes(), prefix or address.path
    assert address.hostname == "127.0.0.1"
    for name, body in (("", None), ("main.js", None), ("ask", REMOVAL)):
        assert ask(address, prefix + name, body, **headers)[0] == 403
    assert path.read_bytes() == saved


@pytest.mark.parametrize(
    "body",
    [
        "",
        "[]",
        "{}",
        '"open"',
        json.dumps(STATE | {"action": "save"}),
        REMOVAL.replace(": 1,", ": NaN,"),
    ],
)
def test_a_malformed_request_is_refused(served, body):
    assert ask(served[0], served[0].path + "ask", body)[0] == 400


def test_only_the_page_is_served_and_idle_connections_give_way(served):
    address, _ = served
    with ExitStack() as stack:
        for _ in range(100):
            stack.enter_context(socket.create_connection((address.hostname, address.port)))
        assert ask(address, address.path)[0] == ask(address, address.path + "draw.js")[0] == 200
    assert ask(address, address.path + "../server.py")[0] == 404


def test_a_view_does_not_grow_with_the_recording(samples, truth):
    signal, sizes = pydecoder.read_recording(samples / "recording.hea").read(), []
    for repeats in (12, 36):
        marks = np.tile(truth, repeats)
        marks["time_s"] += np.repeat(np.arange(repeats), len(truth)) * len(signal) / 1e4
        result = pydecoder.decode(np.tile(signal, repeats), rate=1e4, discharges=marks)
        with ReviewServer(Editor(result)) as server:
            views = (STATE | {"action": "view", "stop": stop} for stop in (0.1, 20, 1e6))
            sizes.append([len(json.dumps(server.answer(view))) for view in views])
    assert all(long < 1.15 * short < 300_000 for short, long in zip(*sizes, strict=True)), sizes
