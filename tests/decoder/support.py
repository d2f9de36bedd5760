"""Shorthands for the decoder's tests and benchmarks."""

import numpy as np

from pydecoder import Decoder


def decode(model, signal, **options):
    decoder = Decoder(model, **options)
    return np.concatenate([decoder.process(signal), decoder.flush()])


def within(discharges, start_s, stop_s):
    return (discharges["time_s"] >= start_s) & (discharges["time_s"] < stop_s)
