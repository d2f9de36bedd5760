"""What a live run says about its units."""

import numpy as np

from pydecoder import Decoder
from pydecoder.live.events import as_stale
from tests.live.support import GAIN, Rig, counts_of


def test_effort_is_the_decoders_and_is_zero_when_late(muscle, model):
    events = Rig(muscle.signal, frozen=(1, 2)).run(model)
    decoder = Decoder(model)
    decoder.process(counts_of(muscle.signal[:30_000]) / GAIN)
    (rates,) = [each for each in events.of("rates") if each.time_s == 3]
    assert rates.effort_valid and rates.effort == decoder.effort > 0
    late = [as_stale(rates), *(each for each in events.of("rates") if 1.02 < each.time_s < 1.88)]
    assert {(each.effort, each.effort_valid) for each in late} == {(0, False)}


def test_a_unit_on_two_channels_is_announced_once(muscle, model):
    signals = [muscle.signal, np.roll(muscle.signal, 17_000), np.roll(muscle.signal, 20)]
    told = Rig(np.column_stack(signals)).run(model).named("shared_unit")
    pairs = [(each.channel, each.unit, each.other_channel, each.other_unit) for each in told]
    assert sorted(pairs) == [(0, unit, 2, unit) for unit in (1, 2, 3)]
    assert all(each.state == "live" for each in told)
