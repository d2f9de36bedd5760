"""What consumers get, including slow and failing ones."""

import json
import os
import socket
import subprocess
import sys
import threading
import time
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pydecoder import InputError, read_discharges, read_recording
from pydecoder.live import Rates
from pydecoder.live.events import as_delivered, to_json
from pydecoder.live.simulator import Simulator
from pydecoder.live.sinks import json_lines, udp
from pydecoder.live.sinks.base import Sink
from pydecoder.live.sinks.csv_file import CsvFile
from pydecoder.live.sinks.delivery import QUEUED_EVENTS, Courier
from pydecoder.live.sinks.json_lines import JsonLines
from pydecoder.live.sinks.recorder import Recorder
from pydecoder.live.sinks.udp import Datagrams
from pydecoder.live.sinks.view import Log, Panel
from pydecoder.live.wire.pieces import EXACT, Gap, Layout
from pydecoder.system import IS_WINDOWS
from tests.live.support import Rig, wait_until

STORED = Path(__file__).parents[1] / "stored"
LIVE = Rates(1.0, 0, {1: 10.0}, 10.0, False, clock_s=5.0)


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=5.0)
    for module in (json_lines, udp):
        monkeypatch.setattr(module, "time", SimpleNamespace(monotonic=lambda: clock.now))
    return clock


@pytest.fixture(scope="module")
def events(muscle, model):
    return Rig(muscle.signal[:25_000], silent=(1, 1.3)).run(model)


def test_an_event_that_waited_is_stale():
    assert as_delivered(LIVE, 5.09) == LIVE
    assert as_delivered(LIVE, 5.11) == replace(LIVE, stale=True, drive_hz=0.0)


def test_a_stuck_consumer_loses_the_oldest_events_and_they_are_counted():
    taken, release = [], threading.Event()

    class Stuck(Courier):
        parting_s = 300

        def deliver(self, items):
            taken.extend(items)
            release.wait()

    courier = Stuck()
    courier.post([-1])
    wait_until(lambda: taken)
    courier.post(range(QUEUED_EVENTS + 10))
    release.set()
    courier.close()
    assert courier.dropped == 10 and taken == [-1, *range(10, QUEUED_EVENTS + 10)]


def test_lines_are_stale_while_the_reader_of_the_pipe_is_behind(clock):
    reading, writing = os.pipe()
    lines = JsonLines(writing)

    def emit(at):
        clock.now = at
        lines.deliver([replace(LIVE, clock_s=at)])

    def read():
        return [json.loads(line)["drive_hz"] for line in os.read(reading, 4096).splitlines()]

    for at in (5.0, 5.05, 5.2, 6.0):
        emit(at)
    assert read() == [10, 10, 0, 0]
    emit(6.02)
    assert read() == [10]
    lines.close()
    os.close(reading)
    os.close(writing)


def test_lines_turn_stale_behind_a_reader_that_has_stopped():
    reading, writing = os.pipe()
    lines = JsonLines(writing)
    lines.parting_s = 300
    for _ in range(5):
        lines.send([replace(LIVE, clock_s=time.monotonic())])
        time.sleep(0.06)
    time.sleep(0.15)
    with open(reading, "rb") as pipe:
        assert [json.loads(pipe.readline())["stale"] for _ in range(5)][-2:] == [True, True]
        lines.close()
    os.close(writing)


def test_udp_carries_one_line_a_datagram(clock):
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as listener:
        listener.bind(("127.0.0.1", 0))
        listener.settimeout(300)
        sender = Datagrams(f"127.0.0.1:{listener.getsockname()[1]}")
        sender.send([LIVE, replace(LIVE, clock_s=4.0)])
        sender.close()
        assert listener.recv(4096).decode() == to_json(LIVE)
        assert json.loads(listener.recv(4096))["stale"]


@pytest.mark.parametrize("address", ["9000", "127.0.0.1:", "127.0.0.1:70000", ":9000"])
def test_a_bad_udp_address_is_refused(address):
    with pytest.raises(InputError, match="HOST:PORT"):
        Datagrams(address)


def test_the_csv_holds_every_discharge_in_order(events, tmp_path):
    csv = CsvFile(tmp_path / "spikes.csv")
    csv.send(events.all)
    csv.close()
    times_s = read_discharges(tmp_path / "spikes.csv")["time_s"]
    np.testing.assert_allclose(times_s, events.discharges["time_s"], atol=1e-6)


def test_a_run_without_signal_leaves_earlier_files_alone(tmp_path):
    (tmp_path / "old.csv").write_text("precious")
    for output in (CsvFile(tmp_path / "old.csv"), CsvFile(tmp_path / "new.csv")):
        output.close()
    Recorder(tmp_path / "rec").close()
    assert [path.read_text() for path in tmp_path.iterdir()] == ["precious"]


def test_a_file_that_a_run_is_writing_is_refused_to_all_others(events, model, tmp_path):
    path = tmp_path / "spikes.csv"
    first = CsvFile(path)
    first.send(events.all[:100])
    wait_until(path.read_bytes)
    for second in (CsvFile, model.save, lambda path: Simulator("--truth", path)):
        with pytest.raises(InputError, match="another run is writing it"):
            second(path)
    first.send(events.all[100:])
    first.close()
    assert len(read_discharges(path)) == len(events.discharges) and first.failure is None
    CsvFile(path).close()


def test_a_closed_record_states_its_length_and_checksums_in_ascii(tmp_path):
    recorder = Recorder(tmp_path / "Müller")
    recorder.begin(Layout(2, 10_000.0, 16, 1.0, "counts"))
    recorder.signal(0, [np.array([[10, 30_000], [13, 30_000]], np.int32)])
    wait_until((tmp_path / "M_xfcller.dat").read_bytes)
    assert read_recording(tmp_path / "Müller.hea").read().tolist() == [10, 13]
    recorder.signal(2, [Gap(1, EXACT)])
    recorder.close()
    assert (tmp_path / "Müller.hea").read_bytes().decode("ascii").split("\n")[:3] == [
        "M_xfcller 2 10000.0 3",
        "M_xfcller.dat 16 1.0(0)/counts 16 0 10 -32745 0",
        "M_xfcller.dat 16 1.0(0)/counts 16 0 30000 27232 0",
    ]
    np.testing.assert_array_equal(read_recording(tmp_path / "Müller").read(), [10, 13, np.nan])


def test_a_recording_is_never_overwritten(recording):
    with pytest.raises(InputError, match="never overwritten"):
        Recorder(recording)


def test_a_records_header_has_no_dotted_name_and_a_clipped_sample_is_not_a_gap(tmp_path):
    recorder = Recorder(tmp_path / "s1.left")
    recorder.begin(Layout(1, 10_000.0, 16, 1.0, "counts"))
    recorder.signal(0, [np.array([[5], [-32768]], np.int32), Gap(1, EXACT)])
    recorder.close()
    header = (tmp_path / "s1.left.hea").read_text().split("\n")
    assert [line.split()[0] for line in header[:2]] == ["s1_left", "s1_left.dat"]
    for name in ("s1.left", "s1.left.hea", "s1.left.dat", "s1_left.dat"):
        np.testing.assert_array_equal(read_recording(tmp_path / name).read(), [5, -32767, np.nan])
    if not IS_WINDOWS:  # A link takes a privilege there.
        assert (tmp_path / "s1.left.dat").stat().st_size == 6


def test_the_first_releases_recording_opens():
    recording = read_recording(STORED / "version1.hea")
    assert (recording.rate_hz, recording.signal_units) == (10_000, "mV")
    np.testing.assert_array_equal(recording.read(), [1, -2, np.nan, np.nan, 0.5])


def test_json_lines_keep_the_first_releases_fields(events):
    for line in (STORED / "version1.jsonl").read_text().splitlines():
        stored = json.loads(line)
        assert stored.keys() <= json.loads(to_json(events.of(stored["type"])[-1])).keys()


@pytest.mark.parametrize("view", [Log, Panel])
def test_people_are_told_of_lost_signal(events, view, tmp_path):
    with open(tmp_path / "screen", "w") as screen:
        shown = view(screen.fileno())
        shown.parting_s = 300
        shown.send(events.all)
        shown.close()
    text = (tmp_path / "screen").read_text()
    assert "no valid signal" in text and f"exactly {events.all[-1].lost_samples} samples" in text
    assert ("drive STALE" in text) == ("   1 good " in text) == (view is Panel)


@pytest.mark.parametrize(("width", "height"), [(79, 23), (30, 6), (5, 1)])
def test_the_panel_fits_the_terminal(events, width, height, monkeypatch):
    monkeypatch.setenv("NO_COLOR", "1")
    with open(os.devnull, "w") as screen:
        panel = Panel(screen.fileno())
        panel.parting_s = 300
        panel.send(events.all)
        panel.close()
    lines = panel.draw(width, height)
    assert 0 < len(lines) <= height and max(map(len, lines)) <= width


def test_lab_streaming_layer_carries_rates_and_their_staleness():
    # Its discovery broadcasts, so it runs where loopback is the only network.
    script = 'ip link set lo up && exec "$0" -m tests.live.sinks.lsl_listener'
    command = ["unshare", "--map-root-user", "--net", "sh", "-c", script, sys.executable]
    done = subprocess.run(command, capture_output=True, cwd=Path(__file__).parents[3], timeout=300)
    assert done.returncode == 0, done.stderr
    heard = json.loads(done.stdout)
    assert heard["drive"] == [[10, 0, 0], [0, 1, 0]]
    assert heard["effort"] == [[1.5, 1, 8, 0], [0, 0, 0, 0]]
    assert heard["discharges"] == [[0.5, 3, 0, 1, 0.75, 0]]
    assert [json.loads(line)["type"] for (line,) in heard["events"]] == [
        "rates",
        "rates",
        "discharge",
    ]


def test_status_counts_what_outputs_dropped(muscle, model):
    class Lossy(Sink):
        dropped = 7

    assert Rig(muscle.signal[:2000]).run(model, outputs=[Lossy()]).all[-1].dropped == 7


def test_json_holds_each_field_and_no_number_that_it_cannot_spell(events):
    for event in events.of("rates")[::10] + events.of("discharge")[::10]:
        written = json.loads(to_json(event))
        for name, value in vars(event).items():
            if isinstance(value, dict):
                value = {str(unit): each for unit, each in value.items()}
            assert written[name] == (value if name == "grades" else pytest.approx(value, abs=6e-4))
    assert json.loads(to_json(replace(LIVE, rates_hz={1: np.nan})))["rates_hz"] == {"1": None}


@given(st.floats(), st.integers(), st.text(max_size=4))
def test_any_value_is_written_as_json_would(number, whole, word):
    event = replace(LIVE, time_s=number, channel=whole, grades={whole: word})
    written = json.loads(to_json(event))
    assert written["time_s"] == (pytest.approx(number, abs=1e-6) if np.isfinite(number) else None)
    assert (written["channel"], written["grades"]) == (whole, {str(whole): word})


def test_lines_keep_their_order_when_the_pipe_fills_and_empties(clock):
    reading, writing = os.pipe()
    lines = JsonLines(writing)
    lines.parting_s = 300
    long_line = {unit: 1.0 for unit in range(900)}
    sent = [replace(LIVE, time_s=n, rates_hz={} if n % 500 else long_line) for n in range(1, 3000)]
    for first in range(0, 2000, 50):
        lines.send(sent[first : first + 50])
    with open(reading) as pipe:
        heard = [json.loads(pipe.readline())["time_s"] for _ in range(2000)]
        lines.send(sent[2000:])
        heard += [json.loads(pipe.readline())["time_s"] for _ in sent[2000:]]
    lines.close()
    os.close(writing)
    assert heard == [event.time_s for event in sent] and lines.failure is None
