"""Slots go to what explains most, ids outlast them, and a mixture is cut in two.

A run is chaotic in its details, so each promise is judged over several muscles.
"""

from dataclasses import replace

import numpy as np
import pytest

from pydecoder import Decoder, calibrate, score
from pydecoder.synthetic import Muscle, contraction
from tests.benchmarks.exercise import exercise
from tests.benchmarks.recruitment import NOISES, noise_of
from tests.decoder.support import accuracy_after, finish, ids_of, notices_of, within
from tests.methods.trains.recruits import with_train

RATE = 10_000
SEEDS = range(4)
ON, OFF = 0, 2  # thresholds


def test_a_silent_unit_holds_no_slot_and_gets_its_id_back_after_minutes():
    """Two pairs of units take turns in three slots, so at each turn a silent one must make way."""
    returns = []
    for seed in SEEDS:
        muscle = Muscle(units=4, seed=seed, peaks_mv=[0.5] * 4)
        decoder, turns = Decoder(None, rate=RATE, max_units=3), []
        for pair, duration_s in ((0, 8), (1, 40), (None, 120), (0, 40)):
            muscle.thresholds[:] = [ON if unit // 2 == pair else OFF for unit in range(4)]
            signal, truth = muscle.generate(duration_s * RATE)
            found, late_s = decoder.process(signal), muscle.position / RATE - 4
            turns.append((found[found["time_s"] > late_s], truth[truth["time_s"] > late_s]))
        first, second, _, last = turns
        returns.append(
            min(score(*turn).accuracy for turn in (first, second, last)) > 0.9
            and ids_of(*last) == ids_of(*first)
            and len(decoder.unit_ids) == 4
        )
    assert np.mean(returns) >= 0.75


def test_faint_templates_do_not_keep_a_tall_unit_out():
    scores = []
    for seed in SEEDS:
        muscle = Muscle(units=4, seed=seed, peaks_mv=[0.2, 0.2, 0.2, 1], thresholds=[0, 0, 0, OFF])
        decoder = Decoder(None, rate=RATE, max_units=3)
        decoder.process(muscle.generate(10 * RATE)[0])
        assert len(decoder.unit_ids) >= 2
        muscle.thresholds[3] = ON
        signal, truth = muscle.generate(6 * RATE)
        scores.append(accuracy_after(13, finish(decoder, signal), truth[truth["unit"] == 4]))
    assert np.median(scores) > 0.95


def test_a_template_that_holds_two_units_is_split_and_says_so():
    """The second potential is the first with a little of another, and one template has both."""
    outcomes = []
    for seed in SEEDS:
        rng, muscle = np.random.default_rng(seed), Muscle(units=2, seed=seed, peaks_mv=[0.5, 0.15])
        signal, truths = contraction(20.0, seed=seed, units=0).signal, []
        for sign, interval_s in ((1, 0.11), (-1, 0.08)):
            potential = muscle.potential(1) + 0.5 * sign * muscle.potential(2)
            times_s = np.cumsum(rng.normal(interval_s, 0.12 * interval_s, 260))
            signal, truth = with_train(signal, RATE, potential, times_s, rng)
            truth["time_s"] += 0.009 - len(potential) // 2 / RATE
            truths.append(truth)
        truth = np.sort(np.concatenate(truths), order="time_s")
        decoder = Decoder(calibrate(signal[: 3 * RATE], RATE, annotation=truth))
        truths[0]["unit"] = 1
        truth = np.sort(np.concatenate(truths), order="time_s")
        accuracy = accuracy_after(12, finish(decoder, signal), truth)
        split = {notice.unit for notice in notices_of(decoder, "unit_split")}
        outcomes.append(accuracy > 0.9 and decoder.model.units[0].id in split)
    assert np.mean(outcomes) >= 0.75


@pytest.mark.parametrize("lag_ms", [3, 5, 10, 15, 19])
def test_double_discharges_stay_with_their_unit(lag_ms):
    """A fifth of the discharges are followed by a second, after which the unit waits longer."""
    shares, scores, counts = [], [], []
    for seed in SEEDS:
        rng, potential = np.random.default_rng(seed), Muscle(units=3, seed=seed).potential(3)
        doubled = rng.random(150) < 0.2
        firsts_s = np.cumsum(rng.normal(0.1, 0.012, 150) * np.where(np.roll(doubled, 1), 1.4, 1))
        seconds_s = firsts_s[doubled] + lag_ms / 1000 * rng.uniform(1, 1.05, doubled.sum())
        others = contraction(14.0, seed=seed, units=3, thresholds=[ON, ON, OFF]).signal
        signal, truth = with_train(others, RATE, potential, np.sort([*firsts_s, *seconds_s]), rng)
        is_second = np.isin(truth["time_s"], seconds_s) & (truth["time_s"] > 5)
        truth["time_s"] += 0.009 - len(potential) // 2 / RATE
        decoder = Decoder(None, rate=RATE)
        found = finish(decoder, signal)
        (unit,) = score(found[within(found, 5, 14)], truth[within(truth, 5, 14)]).units
        own_s = found["time_s"][found["unit"] == unit.found_unit]
        gaps_s = np.abs(own_s[:, None] - truth["time_s"][is_second])
        shares.append(np.mean((gaps_s < abs(unit.offset_s) + 0.001).any(axis=0)))
        scores.append(unit.accuracy)
        counts.append(len(decoder.unit_ids))
    assert np.mean(shares) > 0.85 and np.mean(scores) > 0.93
    assert np.median(counts) == 3


def test_tall_potentials_that_stay_unexplained_are_warned_of(model, steady):
    """They never repeat in one shape, so no template can take them."""
    rng, signal = np.random.default_rng(0), steady.signal.copy()
    for start in rng.integers(20_000, 59_000, 30):
        signal[start : start + 20] += rng.normal(0, 0.8, 20) * np.hanning(20)
    decoder = Decoder(model)
    decoder.process(signal)
    (warning,) = notices_of(decoder, "tall_unexplained")
    assert 2 < warning.time_s < 4.5


def test_a_tall_unit_that_may_not_be_admitted_is_warned_of(model, steady):
    tallest = max(model.units, key=lambda unit: np.abs(unit.template).max())
    lacking = replace(model, units=[unit for unit in model.units if unit is not tallest])
    decoder = Decoder(lacking, admit_units=False)
    decoder.process(steady.signal)
    assert notices_of(decoder, "tall_unexplained")


@pytest.mark.parametrize("name", NOISES)
def test_ten_minutes_of_any_noise_announce_no_unit(name):
    decoder = Decoder(None, rate=RATE)
    decoder.process(noise_of(name, np.random.default_rng(0), RATE, 600 * RATE))
    assert decoder.adapted_model().next_unit_id == 1


def test_minutes_of_exercise_announce_few_more_ids_than_are_on_offer():
    announced, offered, accuracy = np.mean([exercise(seed, minutes=1) for seed in range(3)], axis=0)
    assert announced <= 2 * offered
    assert accuracy > 0.9
