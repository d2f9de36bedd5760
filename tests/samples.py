"""The files that the manual's examples and the install check work on."""

import numpy as np

from pydecoder import calibrate, write_discharges
from pydecoder.synthetic import contraction
from tests.decoder.support import decode
from tests.files import saving


def write_samples(folder):
    """Writes recording.hea with its .dat, reference.csv, model.json and spikes.csv."""
    case = contraction()
    saving.wfdb(folder, np.rint(case.signal * saving.GAIN), case.rate_hz)
    model = calibrate(case.signal, case.rate_hz, signal_units="mV", annotation=case.truth)
    model.save(folder / "model.json")
    write_discharges(folder / "reference.csv", case.truth)
    write_discharges(folder / "spikes.csv", decode(model, case.signal))
