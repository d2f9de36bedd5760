"""The reference recordings, each with its known discharges where there are any."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from pydecoder.discharges import Discharges, make_discharges
from pydecoder.files import read_discharges, read_recording
from tests.data import data_path

SIMULATED = (
    "concentric_mvc05",
    "concentric_mvc10",
    "concentric_mvc15",
    "concentric_mvc20",
    "monopolar_mvc06",
    "myopathic_mvc10",
)
ANNOTATED = ("R00108", *SIMULATED)
UNANNOTATED = ("emg_healthy", "Ramp_Piece")

# The cortical benchmark marks each spike this many samples before its peak.
_CORTICAL_LEAD = 22


@dataclass(frozen=True, eq=False)
class Case:
    """A signal and its reference, which for the simulations holds the clear units alone.

    `listed` adds the simulations' other units.
    """

    name: str
    signal: np.ndarray
    rate_hz: float
    signal_units: str
    reference: Discharges | None
    listed: Discharges | None = None

    @property
    def duration_s(self):
        return len(self.signal) / self.rate_hz

    def between(self, start_s, stop_s):
        """A stretch of the case, with times counted from its start."""
        start, stop = round(start_s * self.rate_hz), round(stop_s * self.rate_hz)

        def inside(discharges):
            kept = discharges[(discharges["time_s"] >= start_s) & (discharges["time_s"] < stop_s)]
            kept["time_s"] -= start / self.rate_hz
            return kept

        return replace(self.with_marks(inside), signal=self.signal[start:stop])

    def with_marks(self, change):
        """The case with `change` applied to a copy of each list of discharges it has."""
        lists = {"reference": self.reference, "listed": self.listed}
        return replace(self, **{k: change(v.copy()) for k, v in lists.items() if v is not None})


@cache
def load(name):
    """One of ANNOTATED or UNANNOTATED, or "C_Easy1". The arrays are shared: copy to change."""
    if name == "C_Easy1":
        return _cortical()
    if name == "Ramp_Piece":
        return _ramp()
    folder = data_path("simulated" if name in SIMULATED else "real")
    recording = read_recording(folder / f"{name}.hea")
    suffix = ".truth.csv" if name in SIMULATED else ".eaf"
    reference = read_discharges(folder / (name + suffix)) if name in ANNOTATED else None
    listed = None
    if name in SIMULATED:
        rows = np.loadtxt(folder / (name + suffix), delimiter=",", skiprows=1)
        listed = make_discharges(rows[:, 0], rows[:, 1])
    units = recording.signal_units
    return Case(name, recording.read(), recording.rate_hz, units, reference, listed)


def _cortical():
    from scipy.io import loadmat

    content = loadmat(data_path("real/C_Easy1_noise01_short.mat"))
    signal, rate_hz = content["data"].ravel().astype(np.float32), 24_000.0
    peaks = content["spike_times"].flat[0].ravel().astype(np.int64) + _CORTICAL_LEAD
    units = content["spike_class"].flat[0].ravel()
    inside = peaks < len(signal)
    reference = make_discharges(peaks[inside] / rate_hz, units[inside])
    return Case("C_Easy1", signal, rate_hz, "counts", reference)


def _ramp():
    from neo.io import Spike2IO

    segment = Spike2IO(data_path("real/Ramp_Piece.smr"), try_signal_grouping=False).read_segment()
    channel = next(channel for channel in segment.analogsignals if channel.name == "SMU")
    return Case("Ramp_Piece", np.asarray(channel, np.float32).ravel(), 20_000.0, "V", None)
