"""Telling a loss from a delay by time stamps alone."""

import numpy as np
import pytest

from pydecoder.live.sources.losses import CounterCheck, Stamps
from pydecoder.live.wire.pieces import UNKNOWN, Gap
from tests.live.sources.pieces import laid_out, of_kind

BLOCKS = np.arange(1000)


def place(stamps, flagged_at=None, frames=20):
    """Blocks of 2 ms at 10 kHz."""
    finder, block = Stamps(10_000, 0.005), np.ones((frames, 1))
    found = [finder.place(block, stamp, at == flagged_at) for at, stamp in enumerate(stamps)]
    return [piece for pieces in found for piece in pieces]


def jittered(size_s=0.001):
    return 100 + 0.002 * BLOCKS + size_s * np.random.default_rng(0).random(len(BLOCKS))


def test_a_lasting_step_is_a_gap_in_its_place():
    pieces = place(jittered() + 0.03 * (BLOCKS >= 500))
    (gap,) = of_kind(pieces, Gap)
    assert gap.certainty == UNKNOWN and gap.frames == pytest.approx(300, abs=2)
    assert np.isnan(laid_out(pieces)[9999:10_001, 0]).tolist() == [False, True]


@pytest.mark.parametrize("step_s", [1.7e9, 3600])
def test_a_step_longer_than_the_run_is_left_to_the_clock(step_s):
    assert of_kind(place(jittered() + step_s * (BLOCKS >= 500)), Gap) == [Gap(0, UNKNOWN)]


def test_exact_stamps_show_a_short_loss():
    assert of_kind(place(jittered(0) + 0.001 * (BLOCKS >= 500)), Gap) == [Gap(10, UNKNOWN)]


def test_a_flag_shows_a_loss_that_would_pass_for_jitter():
    stamps = jittered() + 0.003 * (BLOCKS >= 500)
    assert not of_kind(place(stamps), Gap)
    assert of_kind(place(stamps, flagged_at=500), Gap)[0].frames == pytest.approx(30, abs=2)


@pytest.mark.parametrize(
    "stamps",
    [
        np.where(BLOCKS >= 300, np.maximum(jittered(), 101.1), jittered()),
        np.where(BLOCKS > 300, np.maximum(jittered(), 100.8), jittered() + 0.1 * (BLOCKS == 300)),
        jittered(0.004),
        100 + 0.0022 * BLOCKS,
        100 + 0.016 * (BLOCKS // 8),
    ],
    ids=["a stall", "two stalls", "jitter", "a slow clock", "bursts"],
)
def test_delays_are_no_loss(stamps):
    pieces = place(stamps)
    assert not of_kind(pieces, Gap) and len(pieces) >= len(stamps) - 8


TICKS = np.arange(80_000)


@pytest.mark.parametrize(
    ("counts", "fails_at"),
    [
        (TICKS.astype(np.int16), None),
        ((TICKS + 2**31 - 500).astype(np.int32), None),
        ((TICKS % 2**16).astype(np.float32), None),
        ((TICKS + 2**40).astype(np.float64), None),
        ((TICKS + 2**24 - 500).astype(np.float32), 500),
        (np.minimum(TICKS, 32_767).astype(np.int16), 32_760),
        (TICKS % 10_000, 10_000),
        (TICKS.astype(np.int8), 120),
        (np.where(TICKS < 500, TICKS, np.nan), 500),
    ],
)
def test_a_counter_is_believed_only_while_it_can_be_right(counts, fails_at):
    check, kept = CounterCheck(10_000), TICKS[(TICKS < 200) | (TICKS >= 300)].reshape(-1, 20)
    failures = (at[0] for at in kept if not check.holds(counts[at], 50 + at[-1] / 10_000))
    assert next(failures, None) == fails_at
