"""Effort counts only as far as the muscle's units bear it out, and no machine is a unit."""

import numpy as np
import pytest

from pydecoder import Decoder, InputError, calibrate, score
from pydecoder.control.effort import EffortTrace
from pydecoder.grades import judge_train
from pydecoder.synthetic import Muscle, Stimulator, contraction
from pydecoder.synthetic.interference import Interference
from tests.benchmarks import effort as benchmark
from tests.benchmarks.interference import DISTURBANCES, disturbance, longest_s
from tests.decoder.support import accuracy_after, efforts, finish

RATE_HZ = 10_000
DOUBTS = {"noise", "interference", "no_units"}


def warmed(model, steady):
    decoder = Decoder(model)
    decoder.process(steady.signal[:30_000])
    decoder.take_notices()
    return decoder


def play(decoder, signal):
    trace = EffortTrace(decoder)
    return trace.process(signal), trace.efforts()


def offered(decoder):
    grades = zip(decoder.unit_ids, decoder.grades, strict=True)
    return [unit for unit, grade in grades if grade in ("good", "fair")]


@pytest.mark.parametrize("size_mv", [0.3, 2])
@pytest.mark.parametrize("kind", DISTURBANCES)
def test_at_rest_it_is_neither_effort_nor_a_unit(model, steady, kind, size_mv):
    rest = contraction(6.0, seed=1, drive=0).signal
    decoder = warmed(model, steady)
    decoder.process(rest[:10_000])
    found, trace = play(decoder, rest[10_000:] + disturbance(kind, size_mv, 5.0))
    assert longest_s(trace["effort"] > 0.3) <= 0.25
    # Small pulses at a motor unit's pace, in the shape of one of the model's, cannot be told.
    if (kind, size_mv) != ("slow jittered stimulation", 0.3):
        assert all(np.sum(found["unit"] == unit) < 10 for unit in offered(decoder))
    trace = play(decoder, steady.signal[:30_000])[1][150:]
    assert trace["valid"].all() and trace["effort"].mean() == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("kind", ["motor", "phone"])
def test_a_notice_tells_the_cause_and_its_end(model, steady, kind):
    rest = contraction(3.0, seed=1, drive=0).signal
    decoder = warmed(model, steady)
    decoder.process(Interference(kind, 1, 1, size=0.3).disturb(rest, RATE_HZ))
    first, *_, last = (n for n in decoder.take_notices() if "effort" in n.message)
    assert first.kind in DOUBTS and 4 < first.time_s < 4.25 and "leads" in first.message
    assert last.kind == "effort_restored" and 5 < last.time_s < 5.6


def test_interference_cannot_be_marked_as_effort(model, steady):
    decoder = warmed(model, steady)
    decoder.process(np.random.default_rng(0).normal(0, 0.1, 25_000))
    with pytest.raises(InputError, match="clean signal"):
        decoder.mark_effort()


@pytest.mark.parametrize("gain", [0.1, 0.25, 4, 10])
def test_a_switch_of_gain_ends_effort_until_it_is_undone_or_marked(model, steady, gain):
    later = contraction(8.0, seed=1).signal
    for undone in (True, False):
        decoder = warmed(model, steady)
        assert not play(decoder, gain * later[:50_000])[1]["valid"][200:].any()
        assert "gain_switched" in [notice.kind for notice in decoder.take_notices()]
        if not undone:
            decoder.mark_effort()
        trace = play(decoder, later[50_000:] * (1 if undone else gain))[1][150 * undone :]
        assert trace["valid"][1:].all() and trace["effort"].mean() == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize("seed", [3, 7])
def test_a_sudden_very_strong_contraction_is_soon_valid(seed):
    muscle = benchmark.crowded_muscle(seed=seed, units=60)
    model = calibrate(benchmark.play(muscle, np.full(400, 0.1))[0], RATE_HZ)
    trace = efforts(model, benchmark.play(muscle, np.repeat([0, 1], [100, 300]))[0])[130:]
    assert trace["valid"].all() and trace["effort"].mean() > 2.5


@pytest.mark.parametrize("jitter", [0, 0.15, 0.6])
@pytest.mark.parametrize("pulse_mv", [1, 10])
def test_stimulation_that_follows_effort_does_not_run_away(model, jitter, pulse_mv):
    muscle = Muscle(RATE_HZ, seed=1)
    stimulator = Stimulator(RATE_HZ, pulse_mv=pulse_mv, jitter=jitter)
    decoder, seen = Decoder(model), []
    for muscle.drive in np.repeat([0, 1, 0], [200, 300, 300]):
        stimulator.strength = min(0.1 + 0.6 * decoder.effort, 1)
        decoder.process(muscle.generate(100)[0] + stimulator.generate(100)[0])
        seen.append(decoder.effort)
    assert np.mean(seen[50:200]) < 0.05 and np.mean(seen[570:]) < 0.05
    assert jitter or np.mean(seen[250:500]) > 0.6


def test_a_cold_start_learns_the_same_units_under_mains():
    muscle, decoders = contraction(12.0, seed=1), [Decoder(None, rate=RATE_HZ) for _ in range(2)]
    dirty = Interference("mains", size=1).disturb(muscle.signal, RATE_HZ)
    clean, found = map(finish, decoders, (muscle.signal, dirty))
    assert len(offered(decoders[1])) == len(offered(decoders[0])) == 6
    assert accuracy_after(7, found, muscle.truth) > accuracy_after(7, clean, muscle.truth) - 0.02
    assert score(found[found["time_s"] > 7], clean[clean["time_s"] > 7]).accuracy > 0.97


@pytest.mark.parametrize(
    ("interval_s", "variation", "is_machine"),
    [(0.02, 0.002, True), (0.1, 0.001, True), (0.8, 0.04, True), (0.1, 0.04, False)],
)
def test_a_machine_or_a_heart_is_known_by_its_timing(interval_s, variation, is_machine):
    times_s = np.cumsum(interval_s * np.random.default_rng(0).normal(1, variation, 40))
    grade, reason = judge_train(times_s, 1, 100, 0.01)
    assert (grade, "machine" in reason) == (("doubtful", True) if is_machine else ("good", False))
