import json

import pytest

from pydecoder.cli.bench import channels_per_core, describe
from pydecoder.cli.main import main
from pydecoder.diagnostics import speed


def test_every_figure_is_reported(capsys, monkeypatch):
    monkeypatch.setattr(speed, "SCALING", {name: v[:2] for name, v in speed.SCALING.items()})
    assert main(["bench", "--json"]) == 0
    results = json.loads(capsys.readouterr().out)
    assert (results["units"], results["rate_hz"]) == (8, 10_000)
    assert results["kernel"] in ("avx2", "neon", "plain")
    assert results["time_over_baseline"] == pytest.approx(
        results["baseline_times_real_time"] / results["times_real_time"]
    )
    block = results["block_us"]
    assert 0 < block["median"] <= block["p99_9"] <= block["worst"]
    assert set(results["scaling"]) == {"units", "beam_width", "rate_hz", "channels"}
    assert "Too slow" in describe({**results, "channels_per_core": 0})
    assert "3 channels" in describe({**results, "channels_per_core": 3})


@pytest.mark.parametrize(
    ("median", "worst", "channels"), [(10, 200, 5), (200, 300, 2), (9, 1200, 0)]
)
def test_the_verdict_needs_room_in_usual_and_in_hard_blocks(median, worst, channels):
    assert channels_per_core({"median": median, "worst_uninterrupted": worst}) == channels


def test_a_rate_without_a_recording_is_refused(capsys):
    assert main(["bench", "--rate", "20000"]) == 2
    assert "none was given" in capsys.readouterr().err
