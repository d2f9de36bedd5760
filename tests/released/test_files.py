"""What users stored with a release opens whole, and what they parse still comes."""

import json
import socket
import threading
from pathlib import Path

import numpy as np
import pytest

import pydecoder
from pydecoder import Model, read_discharges, read_recording, score
from pydecoder.cli.main import main
from pydecoder.live.simulator import Simulator
from pydecoder.synthetic import contraction

DISCHARGE = [
    ("time_s", "<f8"),
    ("unit", "<i4"),
    ("channel", "<i4"),
    ("amplitude", "<f4"),
    ("confidence", "<f4"),
]


def test_the_model_keeps_every_value(release, tmp_path):
    stored = json.loads((release / "model.json").read_text())
    Model.load(release / "model.json").save(tmp_path / "again.json")
    again = json.loads((tmp_path / "again.json").read_text())
    for old, new in zip(stored.pop("units"), again["units"], strict=True):
        assert old.items() <= new.items()
    assert again["version"] >= stored.pop("version")
    assert stored.items() <= again.items()


def test_a_new_model_of_one_channel_has_only_the_fields_that_the_last_release_reads(tmp_path):
    """A release refuses a field that it does not know, and a later version."""
    stored = json.loads((Path(__file__).parent / "ec0f244" / "model.json").read_text())
    pydecoder.calibrate(contraction(3.0).signal, 10_000).save(tmp_path / "new.json")
    new = json.loads((tmp_path / "new.json").read_text())
    assert new["version"] == stored["version"] and new.keys() == stored.keys()
    assert new["effort"].keys() == stored["effort"].keys()
    assert {frozenset(unit) for unit in new["units"]} == {frozenset(stored["units"][0])}


def test_the_recording_keeps_its_samples_and_gaps(release):
    counts = np.fromfile(release / "session.dat", "<i2")
    gain = float((release / "session.hea").read_text().split()[5].partition("(")[0])
    recording = read_recording(release / "session.hea")
    assert (recording.rate_hz, recording.signal_units) == (10_000, "mV")
    assert (counts == -32768).any()
    expected = np.where(counts == -32768, np.nan, counts / gain)
    np.testing.assert_allclose(recording.read(), expected, rtol=1e-6)


@pytest.mark.parametrize("name", ["live.csv", "spikes.csv", "spikes.eaf"])
def test_discharges_keep_their_values(release, name):
    path = release / name
    rows = np.genfromtxt(path.with_suffix(".csv"), delimiter=",", names=True)
    discharges = read_discharges(path)
    assert discharges.dtype == np.dtype(DISCHARGE) and len(rows) > 100
    for column in discharges.dtype.names if path.suffix == ".csv" else ("time_s", "unit"):
        np.testing.assert_allclose(discharges[column], rows[column], atol=1e-5)


def test_the_model_decodes_the_recording_under_the_same_ids_and_columns(release, tmp_path):
    out = tmp_path / "found.csv"
    words = ["decode", release / "session.hea", "--model", release / "model.json", "-o", out]
    assert main(list(map(str, words))) == 0
    assert out.read_text().startswith((release / "spikes.csv").read_text().splitlines()[0])
    result = score(read_discharges(out), read_discharges(release / "spikes.csv"))
    assert result.accuracy > 0.97
    assert all(u.found_unit == u.reference_unit and abs(u.offset_s) < 1e-4 for u in result.units)


@pytest.mark.parametrize("stored", sorted(Path(__file__).parent.glob("*/effort.csv")))
def test_the_effort_file_keeps_its_columns_and_scale(stored, tmp_path):
    release = stored.parent
    words = ["decode", release / "session.hea", "--model", release / "model.json"]
    words += ["-o", tmp_path / "found.csv", "--effort", tmp_path / "effort.csv"]
    assert main(list(map(str, words))) == 0
    then, now = (
        np.genfromtxt(folder / "effort.csv", delimiter=",", names=True)
        for folder in (release, tmp_path)
    )
    assert now.dtype.names[: len(then.dtype.names)] == then.dtype.names
    np.testing.assert_array_equal(now["time_s"], then["time_s"])
    assert now["effort"].mean() == pytest.approx(then["effort"].mean(), rel=0.15)


def test_events_keep_their_fields(release, capfd):
    with Simulator(release / "session.hea", "--protocol", "framed") as simulator:
        words = ["stream", simulator.port, "--protocol", "framed", "--duration", "1.5", "--jsonl"]
        assert main([*words, "--model", str(release / "model.json")]) == 0
    latest = {e["type"]: e for e in map(json.loads, capfd.readouterr().out.splitlines())}
    stored = list(map(json.loads, (release / "events.jsonl").read_text().splitlines()))
    assert {event["type"] for event in stored} == {"discharge", "rates", "status"}
    for old in stored:
        new = latest[old["type"]]
        assert old.keys() <= new.keys() and old["version"] == new["version"]
        for name, value in old.items():
            assert None in (value, new[name]) or type(value) is type(new[name]), name
        for health in old.get("channels", []):
            assert health.keys() <= new["channels"][0].keys()


def test_framed_bytes_give_the_same_samples(release, tmp_path):
    """framed.bin counts from -1000 to 999 at 500 counts a mV, and lacks its 51st packet of 10."""
    finished = threading.Event()

    def play(server):
        with server.accept()[0] as link:
            # Opening a port discards what waits, so the bytes are sent once the run has begun.
            connected.wait(60)
            link.sendall((release / "framed.bin").read_bytes())
            finished.wait(60)

    connected = threading.Event()
    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=play, args=(server,), daemon=True).start()
        url = f"socket://127.0.0.1:{server.getsockname()[1]}"
        options = {"model": release / "model.json", "record": tmp_path / "again", "duration": 60}
        with pydecoder.stream(url, protocol="framed", **options) as events:
            for event in events:
                connected.set()
                if event.time_s > 0.1999:
                    break
        finished.set()
    expected = np.arange(-1000, 1000) / 500
    expected[500:510] = np.nan
    np.testing.assert_allclose(read_recording(tmp_path / "again.hea").read(), expected, rtol=1e-6)
