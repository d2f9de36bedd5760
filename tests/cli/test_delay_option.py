from pathlib import Path

import pytest

from pydecoder import Model, read_discharges, read_recording
from pydecoder.cli.main import main
from tests.decoder.support import decode


def test_decode_waits_as_long_as_it_is_told(run):
    run("decode recording.hea --model model.json -o usual.csv")
    run("decode recording.hea --model model.json -o short.csv --delay-ms 8")
    assert Path("short.csv").read_text() != Path("usual.csv").read_text()
    expected = decode(Model.load("model.json"), read_recording("recording.hea").read(), delay_ms=8)
    assert read_discharges("short.csv")["time_s"] == pytest.approx(expected["time_s"], abs=1e-6)


@pytest.mark.parametrize(
    ("options", "complaint"),
    [("7", "8 to 15 ms"), ("soon", "not a number"), ("10 --method tabu", "for the hmm method")],
)
def test_a_delay_that_cannot_be_had_is_refused(run, capsys, options, complaint):
    try:
        status = main(["decode", "recording.hea", "-o", "x.csv", "--delay-ms", *options.split()])
    except SystemExit as error:
        status = error.code
    assert status == 2 and complaint in capsys.readouterr().err
