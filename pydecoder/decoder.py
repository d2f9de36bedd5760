"""The live decoder: samples in, discharges and rates out, in fixed memory."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pydecoder._native import core
from pydecoder.conditioning import as_frames, check_input_rate
from pydecoder.discharges import DISCHARGE, Discharges
from pydecoder.errors import InputError
from pydecoder.grades import GRADE_NAMES, judge
from pydecoder.model import MAX_CHANNELS, MAX_JOINT_UNITS, MAX_UNITS, Model, check_rate
from pydecoder.packing import pack, unpack

DEFAULT_UNITS, _JOINT_SLOTS = 24, 48
SHORTEST_DELAY_MS, LONGEST_DELAY_MS = 8, 15
_MOST_SKIPPED = 2**62
# The notices that start a blanked stretch.
BLANKING = ("gap", "flat", "clipping", "artefact")

_NOTICE_TEXTS = {
    "gap": "samples are missing or not finite",
    "flat": "the signal is flat; check the electrode and the amplifier",
    "clipping": "the signal is clipped; lower the gain",
    "artefact": "an artefact was blanked",
    "signal_ok": "the signal is back",
    "unit_admitted": "unit {unit} was admitted",
    "unit_retired": "unit {unit} was given up, to make room for a new unit",
    "unit_merged": "unit {unit} proved to be unit {survivor}, and goes on under that id",
    "unit_split": "unit {unit} held two units; the other gets an id once it is proven",
    "tall_unexplained": "tall potentials keep coming that no unit explains",
    "channel_dead": "channel {channel} is dead, and is set aside; check its contact",
    "channel_clipped": "channel {channel} keeps clipping, and is set aside; lower its gain",
    "channel_noisy": "channel {channel} is noisy, and is set aside; check its contact",
    "channel_duplicate": "channel {channel} repeats another, and is set aside",
    "channel_restored": "channel {channel} is decoded again",
    "slots_full": "a new unit was turned away because every slot is in use",
    "fit_decayed": "the model no longer fits the signal; calibrate again",
    "unexplained": "most of the signal is unexplained: it is too crowded, or its units are unknown",
    "fit_restored": "the model fits the signal again",
    "overload": "the signal is too crowded for the work budget, so the search was cut short",
    "stimulation_started": "a train of stimulation pulses was recognised; decoding between them",
    "stimulation_stopped": "the train of stimulation pulses has stopped",
    "noise": "effort is not valid: the signal is loud noise; check the leads and the ground, or "
    "mark effort again if the gain was raised",
    "interference": "effort is not valid: the signal is not like this muscle's; look for a motor, "
    "a phone or irregular stimulation, and shield the leads or move them away",
    "no_units": "effort is not valid: the muscle's units are not found in the signal; check for "
    "a crackling lead, or mark effort again if the needle has moved",
    "gain_switched": "effort is not valid: the amplifier's gain seems to have been switched; "
    "switch it back, or mark effort again",
    "mains": "mains ({size}) is being cancelled; to be rid of it, mend the ground",
    "effort_restored": "the muscle's units bear effort out again",
}
_MARK_FAILURES = {
    "no_contraction": "the muscle was at rest; hold a steady contraction for 2 s, then mark it",
    "too_little_signal": "under 1.5 s of the last 2 s were clean signal of the muscle; wait for "
    "any disturbance to pass, hold a steady contraction for 2 s, then mark it",
}


@dataclass(frozen=True)
class Notice:
    """Something other than a discharge that happened at `time_s`.

    A blanked stretch starts with `gap`, `flat`, `clipping` or `artefact`, and ends with
    `signal_ok`. In `unit_merged`, the id `unit` is given up for that of the `survivor`. In joint
    decoding, `channel` is one that is set aside or restored, counted from 0. For `mains`,
    `size` gives its frequency and RMS in words.
    """

    time_s: float
    kind: str
    unit: int | None = None
    survivor: int | None = None
    channel: int | None = None
    size: str = ""

    @property
    def message(self) -> str:
        return _NOTICE_TEXTS[self.kind].format(**vars(self))


def renumbered(notice: Notice, channels: tuple[int, ...]) -> Notice:
    """The notice with its channel under the number that it has in the recording or the source."""
    return notice if notice.channel is None else replace(notice, channel=channels[notice.channel])


@dataclass(frozen=True)
class Status:
    """The decoder's health. Do not act on rates unless `signal_ok` and `fit_ok` both hold.

    `unexplained` is the share of the conditioned signal's energy left in the residual since the
    start, and `recent_unexplained` the same over about the last second. `overloads` counts the
    steps in which the work budget cut the search short. `stimulation_hz` is the rate of a
    recognised train of pulses, or 0, and `stimulation_blanked_s` their part of `blanked_s`.
    `mains_hz` is the frequency of the mains that is being cancelled, or 0, and `mains_rms` its size
    in the model's units.
    """

    signal_ok: bool
    fit_ok: bool
    noise_sd: float
    unexplained: float
    recent_unexplained: float
    blanked_s: float
    overloads: int
    stimulation_hz: float = 0.0
    stimulation_blanked_s: float = 0.0
    mains_hz: float = 0.0
    mains_rms: float = 0.0


def _slots_for(model: Model | None, channels: int) -> int:
    needed = sum(len(unit.templates) for unit in model.units) if model else 0
    if channels > 1:
        return _JOINT_SLOTS if needed <= _JOINT_SLOTS else MAX_JOINT_UNITS
    return DEFAULT_UNITS if needed <= DEFAULT_UNITS else MAX_UNITS


def check_delay(delay_ms: float | None) -> None:
    if delay_ms is not None and not SHORTEST_DELAY_MS <= delay_ms <= LONGEST_DELAY_MS:
        raise InputError(
            f"the delay must be from {SHORTEST_DELAY_MS} to {LONGEST_DELAY_MS} ms, not {delay_ms:g}"
        )


class Decoder:
    """Decodes one channel, or several jointly. The output does not depend on how the input is cut
    into blocks.

    With no `model` it starts cold, and learns the noise and the units as it goes; `rate` must then
    be given, and `channels` for joint decoding. Otherwise `rate` is the input's rate if it differs
    from the model's, and `scale` converts the input to the model's units. `channel` only labels
    the output, and is the first channel's number. `frozen` turns off template tracking and new
    units; `admit_units=False` turns off the latter alone. `max_units` is the number of slots for
    templates. `plain_kernels` forgoes vector instructions. `delay_ms`, from 8 to 15, bounds the
    wait for each discharge; a short one costs accuracy.
    """

    def __init__(
        self,
        model: Model | None,
        *,
        rate: float | None = None,
        scale: float = 1.0,
        channel: int = 0,
        frozen: bool = False,
        admit_units: bool = True,
        resolve_overlaps: bool = True,
        max_units: int | None = None,
        beam_width: int | None = None,
        plain_kernels: bool = False,
        delay_ms: float | None = None,
        channels: int | None = None,
    ) -> None:
        self.rate_hz = _input_rate(model, rate)
        self.channels = _channel_count(model, channels)
        self._channel = channel
        if model is None and (frozen or not admit_units):
            raise InputError("a decoder with no model must be free to find units")
        if not -(2**31) <= channel <= 2**31 - self.channels:
            raise InputError(f"channel must fit in 32 bits, and {channel} does not")
        noise_sd = model.noise_sd if model else 1.0
        if not math.isfinite(scale) or not 1e-30 < abs(scale) / noise_sd < 1e30:
            raise InputError(f"the scale must be a finite number other than 0, not {scale:g}")
        if max_units is None:
            max_units = _slots_for(model, self.channels)
        fewest = max(1, len(model.units) if model else 0)
        most = MAX_JOINT_UNITS if self.channels > 1 else MAX_UNITS
        if max_units != _slots_for(model, self.channels) and not fewest <= max_units <= most:
            raise InputError(
                f"max_units must be from {fewest} to {most} for this model, not {max_units}"
            )
        if beam_width is not None and not 1 <= beam_width <= core.MAX_BEAM_WIDTH:
            raise InputError(f"beam_width must be 1 to {core.MAX_BEAM_WIDTH}, not {beam_width}")
        check_delay(delay_ms)
        self._native = core.Decoder(
            pack(model) if model else None,
            channels=self.channels,
            rate_hz=self.rate_hz,
            scale=scale,
            max_units=max_units,
            beam_width=beam_width or 0,
            track_templates=not frozen,
            admit_units=admit_units and not frozen,
            resolve_overlaps=resolve_overlaps,
            plain_kernels=plain_kernels,
        )
        self._native.signal_units = model.signal_units if model else ""
        self.model = model or unpack(bytes(self._native.save()), self.rate_hz)
        if model and not model.effort and not model.contacts:
            core.guess_effort(self._native, model)
        if delay_ms is not None and not self._native.set_delay_ms(delay_ms):
            raise InputError(
                f"a delay of {delay_ms:g} ms leaves no time to resample {self.rate_hz:g} Hz to "
                "the working rate; ask for a longer one"
            )

    def process(self, block: ArrayLike) -> Discharges:
        """Take any number of samples and return the discharges decided meanwhile, by time.

        Several channels come as samples by channels. A sample that is not finite counts as missing:
        it keeps its place in time.
        """
        return self._discharges(
            self._native.process(as_frames(block, self.channels).reshape(-1), self._channel)
        )

    def skip(self, samples: int) -> Discharges:
        """Account for lost samples as that many NaNs would, but in bounded time."""
        if not 0 <= samples <= _MOST_SKIPPED:
            raise InputError(f"cannot skip {samples} samples")
        return self._discharges(self._native.skip(samples, self._channel))

    def flush(self) -> Discharges:
        """Return the discharges still undecided. Later samples carry on from the same time."""
        return self._discharges(self._native.flush(self._channel))

    def mark_effort(self) -> None:
        """Make the last 2 s an effort of 1.

        Raises `InputError`, and changes nothing, if they held no contraction or were disturbed.
        """
        if failure := self._native.mark_effort():
            raise InputError(f"effort was not marked: {_MARK_FAILURES[failure]}")

    def take_notices(self) -> list[Notice]:
        """The notices since the last call, oldest first. The newest 4096 are kept."""
        return [Notice(*fields) for fields in self._native.take_notices()]

    def adapted_model(self) -> Model:
        """The model as learnt so far, with every unit that has been admitted, silent or not."""
        start = self.model
        learnt = unpack(bytes(self._native.save()), start.rate_hz)
        reasons = {unit.id: unit.grade_reason for unit in start.units}
        for number, record in zip(self._native.unit_ids(), core.records(self._native), strict=True):
            if record["count"]:
                reasons[number] = judge(record)[1]
        units = tuple(
            replace(unit, grade_reason=reasons.get(unit.id, "admitted while decoding"))
            for unit in learnt.units
        )
        return replace(learnt, units=units, signal_units=start.signal_units, force=start.force)

    @property
    def unit_ids(self) -> NDArray[np.int32]:
        """The units now being decoded, in the order of `rates_hz`."""
        return np.array(self._native.unit_ids(), np.int32)

    @property
    def unit_channels(self) -> NDArray[np.int32]:
        """The channel on which each unit is largest, as its discharges give it."""
        return np.array(self._native.unit_channels_now(), np.int32) + self._channel

    @property
    def rates_hz(self) -> NDArray[np.float64]:
        """Each unit's discharge rate. It falls to zero when the unit or the signal stops."""
        return np.array(self._native.rates_hz(), np.float64)

    @property
    def grades(self) -> tuple[str, ...]:
        """Each unit's present grade, in the order of `unit_ids`: good, fair or doubtful. A unit
        that has not yet discharged, and that its model did not grade, is ungraded."""
        return tuple(GRADE_NAMES[grade] for grade in core.grades(self._native))

    @property
    def effort(self) -> float:
        """0 at rest, about 1 at the calibration's contraction, and 0 unless `effort_valid`."""
        return self._native.effort()[0]

    @property
    def effort_valid(self) -> bool:
        """False while the signal is lost, clipped, knocked or drowned. A rig should then stop."""
        return self._native.effort()[1]

    @property
    def force(self) -> float | None:
        """In the units of the model's force map, if it has one; 0 unless `effort_valid`."""
        return self._native.effort()[2] if self.model.force else None

    @property
    def status(self) -> Status:
        fields = self._native.status()
        del fields["next_unit_id"]
        return Status(**fields)

    @property
    def delay_s(self) -> float:
        """The most signal that can pass between a discharge's time and its being returned."""
        return self._native.delay_samples() / self.rate_hz

    @property
    def footprint_bytes(self) -> int:
        """Size of the C state, fixed for the decoder's life."""
        return self._native.footprint_bytes

    @property
    def kernel(self) -> str:
        """The instruction set in use: avx2, neon or plain."""
        return self._native.kernel_name()

    @staticmethod
    def _discharges(records: bytearray) -> Discharges:
        return np.frombuffer(records, DISCHARGE)


def _input_rate(model: Model | None, rate: float | None) -> float:
    if model is not None:
        check_input_rate(model, rate_hz := float(model.rate_hz if rate is None else rate))
        return rate_hz
    if rate is None:
        raise InputError("a decoder with no model needs the sample rate, as rate=")
    check_rate(rate)
    return float(rate)


def _channel_count(model: Model | None, channels: int | None) -> int:
    if model is not None and channels not in (None, model.channels):
        raise InputError(f"the model is for {model.channels} channel(s), not {channels}")
    if channels is not None and not 1 <= channels <= MAX_CHANNELS:
        raise InputError(f"1 to {MAX_CHANNELS} channels can be decoded jointly, not {channels}")
    return model.channels if model else channels or 1


def name_all(decoder: Decoder) -> None:
    """Give an id to every template that helps to explain the signal, proven or not."""
    core.name_all(decoder._native)
