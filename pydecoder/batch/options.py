"""What can be asked of `decode`. The commands' flags have the same names."""

import math
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from pydecoder.batch.methods import DEFAULT_METHOD, METHODS
from pydecoder.discharges import Discharges
from pydecoder.errors import InputError
from pydecoder.files import Recording
from pydecoder.model import Model

Location = str | os.PathLike[str]
Channel = int | str
# Called with the name of the task under way, and the share of it that is done.
Progress = Callable[[str, float], None]


@dataclass(frozen=True, eq=False)
class Options:
    channel: Channel | Sequence[Channel] | None = None
    force_channel: Channel | Recording | None = None
    rate: float | None = None
    signal_units: str = "counts"
    decimal: str | None = None
    dtype: str | None = None
    channels: int = 1
    skip_bytes: int = 0
    time_unit: str | None = None
    same_units: bool = False
    joint: bool = False
    discharges: Location | Discharges | None = None
    model: Model | Location | Sequence[Model | Location] | None = None
    scale: float | None = None
    templates_from: Location | Discharges | None = None
    start: float | None = None
    stop: float | None = None
    method: str | None = None
    frozen: bool = False
    delay_ms: float | None = None
    seed: int = 0
    effort: bool = False
    # Measure the potentials in the process that decodes, and not when they are first asked for.
    measure: bool = False

    def __post_init__(self) -> None:
        calibration = self._given("templates_from", "start", "stop")
        decoding = self._given("model", "method", "frozen", "delay_ms", "same_units")
        if self.discharges is not None and (flags := calibration + decoding):
            raise InputError(f"--discharges takes a list as it is, so {flags[0]} has no use")
        if self.discharges is not None and self.joint:
            raise InputError(
                "--discharges grades each unit on the channel that the list gives it; give "
                "--channel all in place of --joint"
            )
        if self.model is not None and calibration:
            raise InputError(
                f"{calibration[0]} directs calibration, which --model replaces; give only one"
            )
        if self.scale is not None and self.model is None:
            raise InputError("--scale converts the signal to a model's units, so it needs --model")
        if self.method not in (None, *METHODS):
            raise InputError(f"the method must be one of {', '.join(METHODS)}, not {self.method!r}")
        if self.method not in (None, "hmm") and (flags := self._given("frozen", "delay_ms")):
            raise InputError(
                f"{flags[0]} is for the hmm method; {self.method} reads the whole signal, and "
                "always refits templates"
            )
        if self.joint and self.method not in (None, "hmm"):
            raise InputError(
                f"{self.method} decodes one channel at a time, and not jointly; leave out --method"
            )
        if not 0 <= self.seed < 2**63:
            raise InputError(f"--seed must be from 0 to 2^63 - 1, not {self.seed}")
        if not all(0 <= (time_s or 0) < math.inf for time_s in (self.start, self.stop)):
            raise InputError("--start and --stop must be times from 0 s up")

    def _given(self, *names: str) -> list[str]:
        values = {"--" + name.replace("_", "-"): getattr(self, name) for name in names}
        return [flag for flag, value in values.items() if value is not None and value is not False]

    @property
    def chosen_method(self) -> str:
        return self.method or (
            "hmm" if self._given("frozen", "delay_ms", "joint") else DEFAULT_METHOD
        )

    @property
    def models(self) -> list[Model | Location]:
        if isinstance(self.model, Model | str | os.PathLike):
            return [self.model]
        return list(self.model or ())

    @property
    def paths(self) -> list[Location]:
        """The files that these options name, which no output may replace."""
        named = [*self.models, self.templates_from, self.discharges]
        return [one for one in named if isinstance(one, str | os.PathLike)]

    def taking(self, discharges: Location) -> "Options":
        """The same way of reading the recording, with this list in place of any decoding."""
        unset: dict[str, Any] = dict.fromkeys(
            ("model", "scale", "templates_from", "start", "stop", "method", "delay_ms")
        )
        return replace(self, discharges=discharges, frozen=False, **unset)

    def describe(self) -> str:
        if self.discharges is not None:
            return f"discharges as in {name_of(self.discharges)}"
        source = "automatic calibration"
        if self.models:
            source = "model " + ", ".join(name_of(one, "as given") for one in self.models)
        elif self.templates_from is not None:
            source = f"templates from {name_of(self.templates_from)}"
        method = self.chosen_method
        return f"{source}, method {method}" + (
            ", all channels jointly" * self.joint
            + ", frozen" * self.frozen
            + f", seed {self.seed}" * (method != "hmm")
            + ", with the same units in all recordings" * self.same_units
        )


def name_of(given: object, otherwise: str = "the list") -> str:
    return os.fspath(given) if isinstance(given, str | os.PathLike) else otherwise


def begin(progress: Progress, task: str) -> Callable[[float], None]:
    progress(task, 0.0)
    return partial(progress, task)


def quiet(task: str, share: float) -> None:
    pass
