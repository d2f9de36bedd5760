"""What calibration learns and the decoder needs, and its versioned JSON file."""

import json
import math
import os
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pydecoder.atomic import atomic_write
from pydecoder.errors import InputError

FORMAT_NAME = "pydecoder-model"
# One channel is written as version 2, so that earlier releases still read it.
FORMAT_VERSION, ONE_CHANNEL_VERSION = 3, 2
MAX_FILE_BYTES = 16 << 20

MIN_RATE_HZ = 4_000
MAX_RATE_HZ = 50_000
MAX_UNITS, MAX_JOINT_UNITS = 32, 64
MAX_CHANNELS = 64
MAX_PARENTS = 3
MAX_WHITENING_TAPS = 16
MAX_UNIT_ID = 2**31 - 2
LONGEST_LAG_S = 0.05
GRADES = ("good", "fair", "doubtful", "ungraded")

_VOLTS = {"V": 1.0, "mV": 1e-3, "uV": 1e-6, "µV": 1e-6, "μV": 1e-6, "nV": 1e-9}


def check_rate(rate_hz: float) -> None:
    """Refuse a sample rate outside the supported range, with the reason."""
    if not math.isfinite(rate_hz) or rate_hz > MAX_RATE_HZ:
        raise InputError(f"a rate of {rate_hz:g} Hz is not supported: the limit is 50000 Hz")
    if rate_hz < MIN_RATE_HZ:
        raise InputError(
            f"a rate of {rate_hz:g} Hz is too low: motor-unit potentials differ in details under "
            "a millisecond long, which takes at least 4000 Hz to record"
        )


def working_rate(rate_hz: float) -> float:
    """The rate of templates and of the conditioned signal: faster input is resampled."""
    return float(rate_hz) if rate_hz <= 10_500 else 10_000.0


def template_length(working_rate_hz: float) -> int:
    """About 8 ms, in whole vectors of 8 samples."""
    return 8 * min(10, int(working_rate_hz / 1000 + 0.5))


def template_anchor(length: int) -> int:
    """Index of the template sample that a discharge's time marks."""
    return 2 * length // 5


@dataclass(frozen=True, eq=False)
class Part:
    """A piece of a long potential, or a satellite, `lag_s` after its unit's discharge."""

    lag_s: float
    template: NDArray[np.float32]

    def __post_init__(self) -> None:
        _require_within("a part's lag_s", self.lag_s, -LONGEST_LAG_S, LONGEST_LAG_S)
        object.__setattr__(self, "template", _finite_array("a part's template", self.template))


@dataclass(frozen=True, eq=False)
class Unit:
    """One motor unit.

    `template` is its potential in the conditioned signal, with the centre of its energy at the
    anchor. Intervals follow a Weibull law of shape `beta`, shifted by `refractory_s`, under which
    63% are shorter than `t0_s`. `amplitude_sd` is the relative spread of its size. `forms` are
    other shapes that it has taken, aligned with `template`. In a joint model each has a row for
    every channel, and `channel` is the one on which the unit is largest.
    """

    id: int
    template: NDArray[np.float32]
    t0_s: float = 0.1
    beta: float = 4.0
    refractory_s: float = 0.01
    amplitude_sd: float = 0.06
    grade: str = "ungraded"
    grade_reason: str = ""
    forms: tuple[NDArray[np.float32], ...] = ()
    parts: tuple[Part, ...] = ()
    channel: int = 0

    def __post_init__(self) -> None:
        _require_within("unit id", self.id, 0, MAX_UNIT_ID, whole=True)
        name = f"unit {self.id}'s"
        object.__setattr__(self, "template", _finite_array(f"{name} template", self.template))
        _require_within(f"{name} refractory_s", self.refractory_s, 0.001, 0.1)
        _require_within(f"{name} t0_s", self.t0_s, self.refractory_s + 0.001, 10)
        _require_within(f"{name} beta", self.beta, 0.5, 30)
        _require_within(f"{name} amplitude_sd", self.amplitude_sd, 0.001, 1)
        if self.grade not in GRADES or not isinstance(self.grade_reason, str):
            raise InputError(f"{name} grade must be one of {', '.join(GRADES)}, with a reason")
        for field in ("forms", "parts"):
            if not isinstance(getattr(self, field), list | tuple):
                raise InputError(f"{name} {field} must be a list")
        if not all(isinstance(part, Part) for part in self.parts):
            raise InputError(f"each of {name} parts must have a lag_s and a template")
        forms = tuple(_finite_array(f"{name} form", form) for form in self.forms)
        object.__setattr__(self, "forms", forms)
        object.__setattr__(self, "parts", tuple(self.parts))

    @property
    def templates(self) -> tuple[NDArray[np.float32], ...]:
        """Its template, forms and parts. Each takes one of the decoder's slots."""
        return (self.template, *self.forms, *(part.template for part in self.parts))


@dataclass(frozen=True)
class Contact:
    """How one channel of a joint model is conditioned.

    Once whitened it is multiplied by `gain`. Then `weights` times its `parents`, which are earlier
    channels treated likewise, are taken from it, and what is left is multiplied by `scale`.
    """

    gain: float = 1.0
    scale: float = 1.0
    parents: tuple[int, ...] = ()
    weights: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        _require_within("a contact's gain", self.gain, 1e-15, 1e15)
        _require_within("a contact's scale", self.scale, 0.01, 100)
        for field in ("parents", "weights"):
            if not isinstance(getattr(self, field), list | tuple):
                raise InputError(f"a contact's {field} must be a list")
            object.__setattr__(self, field, tuple(getattr(self, field)))
        if not len(self.parents) == len(self.weights) <= MAX_PARENTS:
            raise InputError(f"a contact has up to {MAX_PARENTS} parents, each with a weight")
        for weight in self.weights:
            _require_within("a contact's weight", weight, -100, 100)


@dataclass(frozen=True)
class EffortScale:
    """The activity `level` that is an effort of 1, and two spreads of the conditioned signal: the
    one that activity is measured against, and the one at rest."""

    level: float
    reference_sd: float
    rest_sd: float

    def __post_init__(self) -> None:
        _require_within("effort's level", self.level, 0.01, 100)
        _require_within("effort's reference_sd", self.reference_sd, 1e-27, 1e27)
        _require_within("effort's rest_sd", self.rest_sd, 1e-27, 1e27)


@dataclass(frozen=True)
class ForceMap:
    """Force is `offset + gain * u**power`, where u is effort after two lags of `lag_s` each.

    `error` is the RMS error on signal that the map was not fitted on, in `units`.
    """

    lag_s: float
    power: float
    gain: float
    offset: float
    units: str = ""
    error: float = 0.0

    def __post_init__(self) -> None:
        _require_within("force's lag_s", self.lag_s, 0, 2)
        _require_within("force's power", self.power, 0.25, 4)
        _require_within("force's gain", self.gain, -1e14, 1e14)
        _require_within("force's offset", self.offset, -1e14, 1e14)
        _require_within("force's error", self.error, 0, 1e20)
        if not isinstance(self.units, str):
            raise InputError("force's units must be text")


@dataclass(frozen=True, eq=False)
class Model:
    """The units and noise of a signal recorded at `rate_hz` in `signal_units`.

    A signal is conditioned by resampling to the working rate, a second-order high-pass and the
    FIR filter `whitening`. `noise_sd` is the robust spread of what then remains between
    potentials. `next_unit_id` goes to the next unit admitted, so that no id is ever reused.
    Without an `effort` scale, the decoder guesses one from the units. A joint model, of several
    channels, has `contacts`, one for each.
    """

    rate_hz: float
    noise_sd: float
    whitening: NDArray[np.float32]
    units: tuple[Unit, ...] = ()
    signal_units: str = "counts"
    highpass_hz: float = 250.0
    next_unit_id: int = 1
    effort: EffortScale | None = None
    force: ForceMap | None = None
    contacts: tuple[Contact, ...] = ()

    def __post_init__(self) -> None:
        _require_within("rate_hz", self.rate_hz, MIN_RATE_HZ, MAX_RATE_HZ)
        _require_within("noise_sd", self.noise_sd, 1e-20, 1e20)
        _require_within("highpass_hz", self.highpass_hz, 20, 1500)
        _require_within("next_unit_id", self.next_unit_id, 0, MAX_UNIT_ID + 1, whole=True)
        if not isinstance(self.signal_units, str):
            raise InputError("signal_units must be text")
        whitening = _finite_array("whitening", self.whitening, 1)
        _require_within("whitening's length", len(whitening), 1, MAX_WHITENING_TAPS)
        _require_within("whitening's largest tap", float(np.abs(whitening).max()), 1e-3, 1e3)
        self._check_contacts()
        most = MAX_JOINT_UNITS if self.contacts else MAX_UNITS
        _require_within("the number of units", len(self.units), 0, most)
        ids = [unit.id for unit in self.units]
        if len(set(ids)) < len(ids):
            raise InputError("two units share an id")
        templates = [(unit, template) for unit in self.units for template in unit.templates]
        _require_within("the number of templates, forms and parts", len(templates), 0, most)
        for unit, template in templates:
            _require_within(f"unit {unit.id}'s channel", unit.channel, 0, self.channels - 1, True)
            if template.shape[:-1] != ((self.channels,) if self.contacts else ()):
                raise InputError(f"unit {unit.id}'s template needs a row for each channel")
            if (length := template.shape[-1]) != self.template_length:
                raise InputError(
                    f"unit {unit.id}'s template has {length} samples, but a model at "
                    f"{self.rate_hz:g} Hz needs {self.template_length}"
                )
            peak = float(np.abs(template).max()) / self.noise_sd
            _require_within(f"unit {unit.id}'s peak over noise_sd", peak, 1e-3, 1e5)
        if self.effort is not None:
            for spread in (self.effort.reference_sd, self.effort.rest_sd):
                _require_within("effort's spreads over noise_sd", spread / self.noise_sd, 2e-7, 5e6)
        object.__setattr__(self, "whitening", whitening)
        object.__setattr__(self, "units", tuple(self.units))
        object.__setattr__(self, "next_unit_id", max(self.next_unit_id, max(ids, default=0) + 1))

    def _check_contacts(self) -> None:
        object.__setattr__(self, "contacts", tuple(self.contacts))
        if self.contacts:
            _require_within("the number of contacts", len(self.contacts), 2, MAX_CHANNELS)
        for channel, contact in enumerate(self.contacts):
            for parent in contact.parents:
                _require_within(f"a parent of contact {channel}", parent, 0, channel - 1, True)

    @property
    def channels(self) -> int:
        return len(self.contacts) or 1

    @property
    def working_rate_hz(self) -> float:
        return working_rate(self.rate_hz)

    @property
    def template_length(self) -> int:
        return template_length(self.working_rate_hz)

    @property
    def anchor(self) -> int:
        return template_anchor(self.template_length)

    def scale_from(self, signal_units: str) -> float:
        """The factor that brings a signal in `signal_units` to this model's units."""
        if signal_units == self.signal_units:
            return 1.0
        if signal_units in _VOLTS and self.signal_units in _VOLTS:
            return _VOLTS[signal_units] / _VOLTS[self.signal_units]
        raise InputError(
            f"the signal is in {signal_units} but the model is in {self.signal_units}; give "
            f"--scale, the number of {self.signal_units} in one of the signal's {signal_units}"
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        document = {"format": FORMAT_NAME, "version": FORMAT_VERSION, **asdict(self)}
        if not self.contacts:
            document["version"] = ONE_CHANNEL_VERSION
            del document["contacts"]
            for unit in document["units"]:
                del unit["channel"]
        text = json.dumps(document, indent=1, default=lambda value: value.tolist())
        with atomic_write(path) as file:
            file.write(text.encode() + b"\n")

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Model":
        document = _read_document(path)
        try:
            units, contacts = document.pop("units"), document.get("contacts", [])
            for name, items in (("units", units), ("contacts", contacts)):
                if not isinstance(items, list) or not all(isinstance(each, dict) for each in items):
                    raise InputError(f"{name} must be a list of objects")
            for name, kind in (("effort", EffortScale), ("force", ForceMap)):
                if document.get(name) is not None:
                    if not isinstance(document[name], dict):
                        raise InputError(f"{name} must be an object")
                    document[name] = kind(**document[name])
            document["contacts"] = [Contact(**each) for each in contacts]
            return cls(units=tuple(map(_read_unit, units)), **document)
        except KeyError as error:
            raise InputError(f"the model {path} is damaged: it has no field {error}") from error
        except (TypeError, InputError) as error:
            cause = str(error).split("__init__() ")[-1].replace("positional argument", "field")
            cause = cause.replace("keyword argument", "field")
            raise InputError(f"the model {path} is damaged: {cause}") from error


def _read_unit(fields: dict[str, Any]) -> Unit:
    if isinstance(fields.get("parts"), list):
        fields["parts"] = [Part(**p) if isinstance(p, dict) else p for p in fields["parts"]]
    return Unit(**fields)


def _read_document(path: str | os.PathLike[str]) -> dict[str, Any]:
    try:
        with open(path, "rb") as file:
            content = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read the model {path}: {error.strerror}") from error
    if len(content) > MAX_FILE_BYTES:
        raise InputError(f"{path} is not a model: it is larger than {MAX_FILE_BYTES >> 20} MiB")
    try:
        document = json.loads(content)
    except (ValueError, RecursionError) as error:
        raise InputError(f"the model {path} is damaged or not JSON: {error}") from error
    if not isinstance(document, dict) or document.pop("format", None) != FORMAT_NAME:
        raise InputError(f"{path} is not a pydecoder model; `pydecoder calibrate` makes one")
    version = document.pop("version", None)
    if type(version) is not int or version < 1:
        raise InputError(f"the model {path} is damaged: its format version is {version!r:.40}")
    if version > FORMAT_VERSION:
        raise InputError(
            f"the model {path} has format version {version}, and this pydecoder reads version "
            f"{FORMAT_VERSION}; upgrade pydecoder"
        )
    return document


def _require_within(name: str, value: Any, low: float, high: float, whole: bool = False) -> None:
    kinds = (int, np.integer) if whole else (int, float, np.integer, np.floating)
    if isinstance(value, bool) or not isinstance(value, kinds) or not low <= value <= high:
        kind = "a whole number" if whole else "a number"
        raise InputError(f"{name} must be {kind} from {low:g} to {high:g}, not {value!r:.40}")


def _finite_array(name: str, values: Any, most_axes: int = 2) -> NDArray[np.float32]:
    try:
        with np.errstate(over="ignore"):
            vector = np.array(values, dtype=np.float32)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must be a list of numbers") from error
    if not 1 <= vector.ndim <= most_axes or not np.isfinite(vector).all():
        raise InputError(f"{name} must be a list of finite numbers")
    vector.flags.writeable = False
    return vector
