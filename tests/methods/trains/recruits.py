"""Adds a newcomer's train to a signal, and judges how the decoder takes it up."""

from dataclasses import dataclass

import numpy as np

from pydecoder.conditioning import condition_for, delayed
from pydecoder.decoder import Decoder
from pydecoder.discharges import make_discharges
from pydecoder.scoring import score

NEWCOMER = 1000


@dataclass(frozen=True)
class Outcome:
    """`delay_s` runs from the unit's first discharge, and is infinite if it got no id."""

    delay_s: float
    accuracy: float
    unit: int | None = None

    @property
    def passes(self):
        return self.delay_s <= 2 and self.accuracy >= 0.9


def decode(model, signal, **options):
    """The discharges, the time at which each new id was admitted, and the decoder."""
    decoder = Decoder(model, **options)
    found = np.concatenate([decoder.process(signal), decoder.flush()])
    admitted = {n.unit: n.time_s for n in decoder.take_notices() if n.kind == "unit_admitted"}
    return found, admitted, decoder


def since(discharges, start_s):
    return discharges[discharges["time_s"] >= start_s]


def clarity(model, potential):
    """The norm of a raw potential once conditioned, in noise deviations."""
    conditioned = condition_for(model, np.pad(potential, len(potential)))
    return float(np.linalg.norm(conditioned)) / model.noise_sd


def with_train(signal, rate_hz, potential, times_s, rng):
    """The signal plus the potential, centred on each time and varying 5% in size, and the truth."""
    starts = np.asarray(times_s) * rate_hz - len(potential) // 2
    fits = (starts >= 0) & (starts + len(potential) + 1 < len(signal))
    whole = np.rint(starts[fits]).astype(int)
    total = np.array(signal, np.float32)
    for first, row in zip(whole, delayed(potential, starts[fits] - whole), strict=True):
        total[first : first + len(row)] += rng.normal(1, 0.05) * row
    return total, make_discharges(np.asarray(times_s)[fits], NEWCOMER)


def outcome(found, admitted, truth):
    """Scores one unit's true discharges against the best new id, from that id's admission on."""
    best, most = Outcome(np.inf, 0.0), 0
    for unit, admitted_s in admitted.items():
        result = score(found[found["unit"] == unit], since(truth, admitted_s))
        hits = sum(pair.true_positives for pair in result.units)
        if hits > most and result.accuracy > 0.3:
            best, most = Outcome(admitted_s - truth["time_s"][0], result.accuracy, unit), hits
    return best
