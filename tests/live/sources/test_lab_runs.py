"""Whole runs of `pydecoder stream` against each virtual lab amplifier."""

import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import pydecoder
from pydecoder.cli.main import main
from pydecoder.live.simulator import Simulator
from tests.live.sources.trial import PROTOCOLS, run_trial

# The second input carries the muscle. A loss early on, and an unplugging after the scored stretch.
FAULTS = ("--loop", "--fifo=0", "--input=1", "--drop=1:0.046", "--unplug=3:0.3")
SCORED_S = 2.8


@pytest.fixture(scope="module")
def trials(recording, model_file, tmp_path_factory):
    folder = tmp_path_factory.mktemp("records")

    def run(protocol):
        header = folder / f"{protocol}.hea"
        options = ["--model", model_file, "--channel=1", "--record", header]
        return run_trial([recording, "--protocol", protocol, *FAULTS], options, 3, 1), header

    # They mostly wait.
    with ThreadPoolExecutor(len(PROTOCOLS)) as pool:
        return {protocol: pool.submit(run, protocol) for protocol in PROTOCOLS}


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_it_decodes_reports_a_loss_and_reconnects(trials, protocol, muscle):
    trial, header = trials[protocol].result()
    truth = muscle.truth[muscle.truth["time_s"] < SCORED_S]
    assert pydecoder.score(trial.discharges(0, SCORED_S), truth).accuracy > 0.93
    assert {each["channel"] for each in trial.found(0, np.inf)} == {1}
    assert trial.exit_status == 0 and not trial.told("danger")

    (ready,), (finished,) = trial.told("ready"), trial.told("finished")
    dropped, gap = finished["dropped"] * ready["packet_frames"], trial.statuses("gap")[0]
    if protocol in ("audio", "lsl"):
        assert gap["loss"] == "unknown" and gap["lost_samples"] == pytest.approx(dropped, rel=0.3)
    else:
        assert (gap["lost_samples"], gap["loss"]) == (dropped, "exact")

    lost, back = (trial.events.index(trial.statuses(e)[0]) for e in ("disconnected", "reconnected"))
    meanwhile = [each["stale"] for each in trial.events[lost:back] if each["type"] == "rates"]
    assert meanwhile and all(meanwhile)

    assert len([line for line in header.read_text().splitlines() if ".dat" in line]) == 1
    recorded = pydecoder.read_recording(header)
    assert recorded.signal_units == ("counts" if protocol == "audio" else "V")
    if protocol != "audio":
        first_mv = 1000 * recorded.read(0, round(0.9 * recorded.rate_hz))
        assert first_mv.std() == pytest.approx(muscle.signal[:9000].std(), rel=0.02)


def test_a_silent_socket_is_opened_again(recording, model, monkeypatch):
    monkeypatch.setattr("pydecoder.live.sources.serial.source._NETWORK_SILENCE_S", 1.0)
    with (
        Simulator(recording, "--loop", "--listen=0", "--unplug=0.5:0.1") as simulator,
        pydecoder.stream(simulator.port, protocol="framed", model=model, duration=120) as events,
    ):
        lost = next(e for e in events if e.type == "status" and e.event == "disconnected")
        assert "nothing came" in lost.message
        assert next(e for e in events if e.type == "discharge" and e.time_s > 1.5)


@pytest.mark.parametrize(
    ("protocol", "module", "package"),
    [
        ("openephys", "zmq", "pyzmq"),
        ("audio", "sounddevice", "sounddevice"),
        ("lsl", "pylsl", "pylsl"),
    ],
)
def test_a_missing_extra_is_named(protocol, module, package, monkeypatch, model):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(pydecoder.InputError, match=f"needs (the package )?{package}"):
        pydecoder.stream("127.0.0.1", protocol=protocol, model=model)


@pytest.mark.parametrize("protocol", PROTOCOLS[:3])
@pytest.mark.parametrize("address", ["", ":5000", "127.0.0.1:0", "127.0.0.1:70000", "/dev/ttyUSB0"])
def test_there_is_no_default_host(protocol, address, model):
    with pytest.raises(pydecoder.InputError, match="HOST or HOST:PORT"):
        pydecoder.stream(address, protocol=protocol, model=model)


def test_probe_needs_a_host(capfd):
    assert main(["probe", "--protocol=quattrocento"]) == 2
    assert "no default host" in capfd.readouterr().err
