"""No rate passes as live unless it describes fresh, trustworthy signal."""

import numpy as np
import pytest

from firmware_sim.cable import ByteFaults, Cable
from pydecoder.live.wire.identify import PROTOCOLS
from pydecoder.synthetic import contraction
from tests.live.support import Rig

# The 100 ms limit, and one period of rates.
NOTICED_S = 0.125


def test_a_healthy_run_is_live_every_20_ms(muscle, model):
    events = Rig(muscle.signal).run(model)
    rates = events.of("rates", 1, 3.9)
    assert not any(each.stale for each in rates)
    np.testing.assert_allclose(np.diff([each.time_s for each in rates]), 0.02)
    assert all(each.drive_hz == sum(each.rates_hz.values()) for each in rates)
    true_hz = len(muscle.truth) / 4
    assert np.mean([each.drive_hz for each in rates]) == pytest.approx(true_hz, rel=0.1)
    assert events.of("rates")[-1].stale and events.all[-1].event == "ended"


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_silence_is_announced_within_100_ms(muscle, model, protocol):
    events = Rig(muscle.signal, protocol, silent=(1, 2)).run(model)
    assert events.named("no_signal")[0].clock_s == pytest.approx(1.1, abs=0.005)
    assert events.live_share(0.5, 1) == events.live_share(2.8, 3.8) == 1
    assert events.live_share(1 + NOTICED_S, 2) == 0
    assert events.all[-1].loss == ("exact" if protocol == "framed" else "unknown")


def test_the_drive_is_not_live_while_it_climbs_back_after_a_gap(muscle, model):
    events = Rig(muscle.signal, silent=(1, 2)).run(model)
    assert min(each.drive_hz for each in events.of("rates") if not each.stale) > 25


@pytest.mark.parametrize("protocol", PROTOCOLS)
@pytest.mark.parametrize("holder", ["board", "host"])
def test_signal_that_was_held_up_is_decoded_but_stale(muscle, model, protocol, holder):
    stalled = {"cable": Cable(ByteFaults(), stalls=[(1, 1)])}
    rig = Rig(muscle.signal, protocol, **stalled if holder == "board" else {"frozen": (1, 2)})
    events = rig.run(model)
    old = [e for e in events.of("rates") + events.of("discharge") if 1.02 < e.time_s < 1.88]
    assert len(old) > 40 and all(event.stale for event in old)
    assert events.live_share(2.2, 3.8) == 1
    assert events.all[-1].lost_samples == 0


@pytest.mark.parametrize("protocol", ["framed", "spikerbox"])
def test_a_backlog_that_drains_slowly_is_stale_until_it_has(muscle, model, protocol):
    baud = {"framed": 400_000, "spikerbox": 250_000}[protocol]
    events = Rig(muscle.signal, protocol, cable=Cable(ByteFaults(), baud, stalls=[(0.5, 0.5)]))
    events = events.run(model)
    assert events.live_share(0.5 + NOTICED_S, 2.5) == 0
    assert events.live_share(3.2, 3.9) == 1


def test_a_standing_backlog_never_becomes_normal(muscle, model):
    rig = Rig(np.tile(muscle.signal, 3), delay=lambda s: np.interp(s, [1, 2], [0, 0.15]))
    events = rig.run(model)
    assert events.live_share(0.5, 1) == 1
    assert events.live_share(2, 12) == 0
    assert events.named("report")[-1].backlog_s == pytest.approx(0.15, abs=0.03)


@pytest.mark.parametrize("protocol", ["framed", "spikerbox"])
def test_a_link_that_is_too_slow_is_stale(muscle, model, protocol):
    cable = Cable(ByteFaults(), baud=115_200, fifo_bytes=4096)
    assert Rig(muscle.signal, protocol, cable=cable).run(model).live_share(0.6, 0.9) == 0


@pytest.mark.parametrize("speed", [0.99, 1.01])
def test_clock_drift_is_measured_and_is_no_backlog(muscle, model, speed):
    events = Rig(np.tile(muscle.signal, 4), speed=speed).run(model)
    assert events.live_share(13, 15) == 1
    assert events.all[-1].measured_rate_hz == pytest.approx(10_000 * speed, rel=1e-3)
    assert len(events.named("rate_mismatch")) == 1


def test_usb_batches_stay_live(muscle, model):
    events = Rig(muscle.signal, cable=Cable(ByteFaults(), usb_s=0.016)).run(model)
    assert events.live_share(0.5, 3.9) == 1


@pytest.mark.parametrize("kind", ["clipping", "knock"])
def test_an_artefact_is_reported_and_stale_throughout(muscle, model, kind):
    events = Rig(muscle.signal, artefacts=[(kind, 1.5, 0.5)]).run(model)
    assert events.named("artefact") + events.named("clipping")
    assert events.live_share(1.56, 1.85) == 0
    assert all(discharge.stale for discharge in events.of("discharge", 1.56, 1.85))
    assert events.live_share(0.5, 1.5) == events.live_share(2.4, 3.9) == 1


def test_a_flat_signal_is_stale(muscle, model):
    signal = muscle.signal.copy()
    signal[10_000:20_000] = 0
    events = Rig(signal).run(model)
    assert events.named("flat")
    assert events.live_share(1 + NOTICED_S, 2) == 0


def test_heavy_loss_is_stale_between_the_gaps_too(muscle, model):
    events = Rig(muscle.signal, cable=Cable(ByteFaults(lose=0.01))).run(model)
    assert events.live_share(0.5, 3.9) == 0


def test_a_model_that_stops_fitting_is_reported_and_stale(muscle, model):
    other = contraction(3, units=8, seed=7).signal
    events = Rig(np.concatenate([muscle.signal[:10_000], other])).run(model, frozen=True)
    (warning,) = events.named("fit_decayed")
    assert warning.stale and not warning.channels[0].fit_ok
    assert events.live_share(warning.clock_s, 3.9) == 0


def test_one_bad_channel_leaves_the_other_live(muscle, model):
    events = Rig(np.column_stack([muscle.signal, 0 * muscle.signal])).run(model)
    assert {(each.channel, each.stale) for each in events.of("rates", 1, 3)} == {
        (0, False),
        (1, True),
    }


@pytest.mark.parametrize("protocol", ["framed", "spikerbox"])
@pytest.mark.parametrize(("speed", "noticed_s"), [(2, 0), (1.1, 0.9), (0.9, 0.9), (0.2, 0)])
def test_a_stream_far_from_its_stated_rate_is_stale(muscle, model, protocol, speed, noticed_s):
    events = Rig(np.tile(muscle.signal, 2)[: round(35_000 * speed)], protocol, speed=speed)
    events = events.run(model)
    assert all(each.stale for each in events.of("rates", noticed_s) + events.of("discharge", 0.9))
    (told,) = events.named("rate_mismatch")
    assert told.stale and "rates are stale; give --rate" in told.message
    assert told.measured_rate_hz == pytest.approx(10_000 * speed, rel=0.01)
