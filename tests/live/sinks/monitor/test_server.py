import http.client
import json
import re
import signal
import socket
from contextlib import ExitStack, closing
from urllib.parse import urlsplit

import numpy as np
import pytest

from pydecoder import InputError
from pydecoder.cli.main import main
from pydecoder.live.sinks import monitor as monitor_module
from pydecoder.live.sinks.monitor import Monitor
from pydecoder.live.sinks.monitor.server import _listen
from pydecoder.web import MOST_CONNECTIONS
from tests.live.sinks.monitor.scripted import LAYOUT, rates, status
from tests.live.support import Rig, wait_until


@pytest.fixture(scope="module")
def monitor():
    with closing(Monitor(0)) as monitor:
        yield monitor


def port_of(monitor):
    return urlsplit(monitor.address).port


def ask(monitor, path="/", method="GET", **headers):
    with closing(http.client.HTTPConnection("127.0.0.1", port_of(monitor), timeout=120)) as link:
        link.request(method, path, headers=headers)
        reply = link.getresponse()
        return reply.status, reply.headers, reply.read().decode()


@pytest.mark.parametrize("path", ["/", "/feed"])
@pytest.mark.parametrize(
    ("headers", "expected"),
    [
        ({}, 200),
        ({"Host": "localhost:9000", "Origin": "http://localhost:9000"}, 200),
        ({"Host": "lab.example"}, 403),
        ({"Host": "127.0.0.1.lab.example"}, 403),
        ({"Host": ""}, 403),
        ({"Origin": "http://lab.example"}, 403),
        ({"Origin": "http://127.0.0.1:1"}, 403),
        ({"Origin": "null"}, 403),
    ],
)
def test_only_its_own_page_is_answered(monitor, path, headers, expected):
    assert ask(monitor, path, **headers)[0] == expected


def test_it_only_reads_and_serves_only_the_page(monitor):
    assert {ask(monitor, "/feed", method)[0] for method in ("POST", "PUT", "DELETE")} == {501}
    assert {ask(monitor, path)[0] for path in ("/../server.py", "/server.py", "/page/")} == {404}
    assert ask(monitor, "/feed?seen=many")[0] == 400
    _, headers, page = ask(monitor)
    assert "default-src 'self'" in headers["Content-Security-Policy"]
    names = re.findall(r'(?:src|href)="(.*?)"', page)
    assert names and all(ask(monitor, f"/{name}")[0] == 200 for name in names)


def test_it_listens_on_loopback_alone():
    with _listen(["0"]) as listener:
        assert listener.getsockname()[0] == "127.0.0.1"


def test_a_busy_port_is_an_error_only_if_it_was_asked_for(monitor, monkeypatch):
    with pytest.raises(InputError, match=f"port {port_of(monitor)}: it is in use"):
        Monitor(port_of(monitor))
    monkeypatch.setattr(monitor_module, "USUAL_PORT", port_of(monitor))
    with closing(Monitor()) as other:
        assert port_of(other) != port_of(monitor)


def test_a_port_out_of_range_is_refused(capsys):
    assert main(["stream", "amp", "--protocol=framed", "--calibrate=3", "--monitor=70000"]) == 2
    assert "--monitor takes a port" in capsys.readouterr().err


def test_browsers_that_never_read_do_not_hold_up_another(monitor):
    monitor.begin(LAYOUT)
    monitor.signal(0, [np.zeros((6000, 2), np.int32)])
    monitor.send([rates()])
    with ExitStack() as stack:
        for _ in range(3):
            dead = stack.enter_context(socket.create_connection(("127.0.0.1", port_of(monitor))))
            dead.sendall(b"GET /feed HTTP/1.1\r\nHost: localhost\r\n\r\n" * 300)
        monitor.send([status("gap", "still here")])
        wait_until(lambda: "still here" in ask(monitor, "/feed")[2])


def test_idle_connections_give_way_to_a_new_one(monitor):
    with ExitStack() as stack:
        idle = [
            stack.enter_context(socket.create_connection(("127.0.0.1", port_of(monitor))))
            for _ in range(MOST_CONNECTIONS + 10)
        ]
        assert "run" in json.loads(ask(monitor, "/feed")[2])
        idle[0].settimeout(2)
        assert idle[0].recv(1) == b""


@pytest.mark.parametrize("fate", ["SIGSTOP", "SIGKILL"])
def test_a_frozen_or_dead_server_costs_the_run_nothing(muscle, model, fate):
    monitor = Monitor(0)
    monitor._server.send_signal(getattr(signal, fate))
    watched = Rig(muscle.signal).run(model, outputs=[monitor])
    assert len(watched.discharges) > 100 and watched.of("status")[-1].dropped == 0
    np.testing.assert_array_equal(watched.discharges, Rig(muscle.signal).run(model).discharges)
    assert monitor._server.poll() is not None
