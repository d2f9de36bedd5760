"""Shorthands for the decoder's tests and benchmarks."""

import numpy as np

from pydecoder import Decoder, score
from pydecoder.control.effort import EffortTrace


def finish(decoder, signal):
    return np.concatenate([decoder.process(signal), decoder.flush()])


def decode(model, signal, **options):
    return finish(Decoder(model, **options), signal)


def efforts(model, signal, **options):
    trace = EffortTrace(Decoder(model, **options))
    trace.process(signal)
    return trace.efforts()


def within(discharges, start_s, stop_s):
    return (discharges["time_s"] >= start_s) & (discharges["time_s"] < stop_s)


def accuracy_after(start_s, found, truth):
    return score(found[found["time_s"] >= start_s], truth[truth["time_s"] >= start_s]).accuracy


def overlapped(discharges, reach_s=0.002):
    """Marks the discharges, sorted by time, that have a neighbour within `reach_s`."""
    close = np.diff(discharges["time_s"]) < reach_s
    return np.append(close, False) | np.append(False, close)


def notices_of(decoder, kind):
    return [notice for notice in decoder.take_notices() if notice.kind == kind]


def ids_of(found, truth):
    """The id that stands for each true unit."""
    return {unit.reference_unit: unit.found_unit for unit in score(found, truth).units}
