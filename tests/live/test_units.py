"""What a live run says about its units."""

import json

import numpy as np

from pydecoder import Decoder
from pydecoder.decoder import Notice
from pydecoder.live.channel import Channel
from pydecoder.live.events import as_stale, to_json
from pydecoder.live.sinks.csv_file import CsvFile
from tests.live.support import GAIN, Rig, counts_of


def test_rates_and_rows_carry_the_grades_of_their_moment(muscle, model, tmp_path):
    events = Rig(muscle.signal).run(model, outputs=[CsvFile(tmp_path / "live.csv")])
    decoder = Decoder(model)
    decoder.process(counts_of(muscle.signal[:30_000]) / GAIN)
    (rates,) = [each for each in events.of("rates") if each.time_s == 3]
    assert rates.grades == dict(zip(decoder.unit_ids, decoder.grades, strict=True))
    assert json.loads(to_json(rates))["grades"].keys() == {"1", "2", "3"}
    header, *rows = (tmp_path / "live.csv").read_text().splitlines()
    grades = [row.rpartition(",")[2] for row in rows]
    assert header.endswith(",grade") and "good" in grades
    assert grades == [discharge.grade for discharge in events.of("discharge")]


def test_effort_is_the_decoders_and_is_zero_when_late(muscle, model):
    events = Rig(muscle.signal, frozen=(1, 2)).run(model)
    decoder = Decoder(model)
    decoder.process(counts_of(muscle.signal[:30_000]) / GAIN)
    (rates,) = [each for each in events.of("rates") if each.time_s == 3]
    assert rates.effort_valid and rates.effort == decoder.effort > 0
    late = [as_stale(rates), *(each for each in events.of("rates") if 1.02 < each.time_s < 1.88)]
    assert {(each.effort, each.effort_valid) for each in late} == {(0, False)}


def test_a_merge_names_the_survivor(muscle, model, monkeypatch):
    review, merge = Channel.review, [Notice(2.0, "unit_merged", 3, 1)]
    monkeypatch.setattr(Channel, "review", lambda self, s: review(self, s) + merge * (s == 2))
    (status,) = Rig(muscle.signal).run(model).named("unit_merged")
    written = json.loads(to_json(status))
    assert (written["unit"], written["survivor"]) == (3, 1) and "unit 1" in status.message


def test_a_unit_on_two_channels_is_announced_once(muscle, model):
    signals = [muscle.signal, np.roll(muscle.signal, 17_000), np.roll(muscle.signal, 20)]
    told = Rig(np.column_stack(signals)).run(model).named("shared_unit")
    pairs = [(each.channel, each.unit, each.other_channel, each.other_unit) for each in told]
    assert sorted(pairs) == [(0, unit, 2, unit) for unit in (1, 2, 3)]
    assert all(each.state == "live" for each in told)
