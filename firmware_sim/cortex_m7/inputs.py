"""The streams that the firmware is measured on: a recording, and the hardest that we can make."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from numpy.typing import NDArray

from firmware_sim.cortex_m7.image import SLOTS, Cold
from pydecoder.calibration import calibrate, fit_templates
from pydecoder.discharges import Discharges
from pydecoder.files import read_discharges, read_recording
from pydecoder.live.wire.framed import encode_description, encode_samples
from pydecoder.model import Model
from pydecoder.scoring import score
from pydecoder.synthetic import Interference, Stimulator, contraction
from tests.data import DATA

RATE_HZ = 10_000
BLOCK = RATE_HZ // 1000
COUNTS_PER_MV = 500.0
FULL_SCALE = 32767
RECORDING = DATA / "real" / "R00108.hea"
UNITS = 8
CONTACTS = 4

Signal = NDArray[np.floating]


@dataclass(frozen=True)
class Input:
    """`signal` is in millivolts, and a block of it that holds a NaN is never sent."""

    name: str
    model: Model | Cold
    signal: Signal
    counts_per_mv: float = COUNTS_PER_MV

    @property
    def wire(self) -> bytes:
        counts = np.clip(np.rint(self.signal * self.counts_per_mv), -FULL_SCALE, FULL_SCALE)
        counts, packets = counts.reshape(len(counts), -1), []
        for start in range(0, len(counts), BLOCK):
            block = counts[start : start + BLOCK]
            if start % (100 * BLOCK) == 0:
                packets.append(
                    encode_description(start, block.shape[1], RATE_HZ, self.counts_per_mv)
                )
            if not np.isnan(block).any():
                packets.append(encode_samples(start, block.astype(np.int16)))
        return b"".join(packets)


@cache
def annotated() -> tuple[Input, Discharges]:
    """R00108 with its annotation or, without the recordings, a synthetic stand-in for it."""
    if RECORDING.exists():
        name, signal = RECORDING.stem, read_recording(RECORDING).read()
        reference = read_discharges(RECORDING.with_suffix(".eaf"))
    else:
        made = contraction(10, RATE_HZ, units=UNITS)
        name, signal, reference = f"synthetic (no {RECORDING.stem})", made.signal, made.truth
    return Input(name, calibrate(signal, RATE_HZ, signal_units="mV"), signal), reference


def late_accuracy(found: Discharges, reference: Discharges) -> float:
    """In the last 5 s of the annotated input."""
    found, reference = (each[each["time_s"] >= 5] for each in (found, reference))
    return score(found, reference).accuracy


def _hum(duration_s: float) -> list[Interference]:
    """The dearest mains to cancel, which stops and so must be searched for again."""
    return [Interference("mains_spikes", 0, 0.7 * duration_s, 0.3), Interference("mains", size=0.2)]


def single_inputs(duration_s: float = 0.5, seed: int = 0) -> list[Input]:
    recording, reference = annotated()
    model, length = recording.model, round(duration_s * RATE_HZ)
    assert isinstance(model, Model)
    generator = np.random.default_rng(seed)
    potentials = list(fit_templates(recording.signal, RATE_HZ, reference, 40, 60).values())
    size, top = float(np.std(recording.signal)), FULL_SCALE / COUNTS_PER_MV
    noise, ticks = generator.normal(size=length), np.arange(length)

    def volleys(period: int, spread: int) -> Signal:
        signal = 0.02 * size * noise
        # Regular volleys would be blanked as stimulation, which costs nothing.
        starts = np.cumsum(generator.integers(period // 2, 3 * period // 2, 2 * length // period))
        for start in starts[starts < length - spread - len(potentials[0])]:
            for potential in potentials:
                at = start + generator.integers(spread + 1)
                signal[at : at + len(potential)] += potential
        return signal

    # A glide of pitch passes through the band of every template.
    square = np.sign(np.sin(np.pi * ticks**2 / (4 * length)) + 1e-9)
    lossy = np.where(ticks // BLOCK % 7 == 6, np.nan, volleys(150, 100))
    signals = {
        "all units at once": volleys(250, 0),
        "all units within 3 ms": volleys(150, 30),
        "loud noise": size * noise,
        "full-scale noise": generator.uniform(-top, top, length),
        "loud square waves": size * square,
        "full-scale square waves": top * square,
        "lost packets": lossy,
        "stimulation at 50 Hz": volleys(170, 100) + Stimulator(RATE_HZ, 50).generate(length)[0],
    }
    crowded = _crowded(model)
    coloured = sum(np.convolve(generator.permutation(noise), each, "same") for each in potentials)
    coloured = 0.05 * np.asarray(coloured)
    opening = recording.signal[: 3 * RATE_HZ]
    slipping = np.where(np.arange(len(opening)) < RATE_HZ // 2, opening, 1.8 * opening)
    twins = [replace(unit, id=model.next_unit_id + i) for i, unit in enumerate(model.units[:3])]
    doubled = replace(model, units=(*model.units, *twins), next_unit_id=model.next_unit_id + 3)
    crowd = contraction(
        6,
        RATE_HZ,
        units=20,
        seed=1,
        drive=[(0, 0.5), (4, 1)],
        gain=[(4, 1), (4.01, 1.8)],
        satellites_s={1: 0.008, 3: 0.003},
        interference=_hum(6),
    )
    return [
        recording,
        Input(f"{recording.name}, cold", Cold(mark_at_block=9000), recording.signal),
        Input("20 units and mains, cold", Cold(), crowd.signal),
        *(Input(name, model, signal) for name, signal in signals.items()),
        Input("new units, from none", replace(model, units=()), opening),
        Input("a slip of the needle", model, slipping),
        Input("units that are in the model twice", doubled, opening),
        Input("denormals", model, generator.integers(-3, 4, length) / 3e38, 3e38),
        Input(f"{SLOTS} look-alikes, within 3 ms", crowded, 2 * signals["all units within 3 ms"]),
        Input(f"{SLOTS} look-alikes, noise", crowded, 0.5 * size * noise),
        Input(f"{SLOTS} look-alikes, noise of their colour", crowded, coloured),
    ]


def joint_inputs(duration_s: float = 0.5) -> list[Input]:
    made = contraction(4, RATE_HZ, units=UNITS, contacts=CONTACTS).signal
    model, length = calibrate(made, RATE_HZ, signal_units="mV"), round(duration_s * RATE_HZ)
    crowd = contraction(
        5,
        RATE_HZ,
        units=20,
        seed=1,
        contacts=CONTACTS,
        gain=[(3, 1), (3.01, 1.8)],
        satellites_s={1: 0.008, 3: 0.003},
        interference=_hum(5),
    ).signal
    generator = np.random.default_rng(0)
    # Noise that the channels share must be mixed out, and the mixing refitted when one dies.
    crowd += generator.normal(0, 0.03, (len(crowd), 1))
    crowd[4 * RATE_HZ :, 0] = 0
    noise = float(np.std(made)) * generator.normal(size=(length, CONTACTS))
    piled = made[: 8 * length].reshape(8, length, CONTACTS).sum(axis=0)
    pulses = Stimulator(RATE_HZ, 50).generate(length)[0][:, None]
    return [
        Input(f"{UNITS} units", model, made[: 2 * RATE_HZ]),
        Input("20 units, mains and a dead channel, cold", Cold(CONTACTS, 2900), crowd),
        Input("stimulation at 50 Hz", model, made[:length] + pulses),
        Input("full-scale noise", model, 1000 * noise),
        Input(f"{SLOTS} look-alikes, 8 times as often", _crowded(model), piled),
        Input(f"{SLOTS} look-alikes, noise", _crowded(model), 2 * noise),
    ]


def _crowded(model: Model) -> Model:
    """Every slot filled, by units that are hard to tell apart and may fire at any time."""
    generator = np.random.default_rng(0)
    units = []
    for index in range(SLOTS):
        unit = model.units[index % len(model.units)]
        # The ripple also keeps the templates' tails from being trimmed.
        ripple = generator.normal(0, model.noise_sd, unit.template.shape).astype(np.float32)
        units.append(
            replace(
                unit,
                id=index + 1,
                template=unit.template + ripple,
                forms=(),
                parts=(),
                refractory_s=0.001,
                t0_s=0.01,
                beta=1.0,
                amplitude_sd=0.3,
            )
        )
    return replace(model, units=tuple(units), next_unit_id=max(model.next_unit_id, SLOTS + 1))
