"""Everything a live run is told, checked before any port or file is touched."""

import math
import os
import threading
from collections.abc import Sequence
from dataclasses import dataclass

from pydecoder.decoder import check_delay
from pydecoder.errors import InputError
from pydecoder.files import check_outputs
from pydecoder.live.sources import KINDS, is_serial
from pydecoder.live.wire import spikerbox
from pydecoder.live.wire.pieces import Layout
from pydecoder.model import Model, check_rate

DEFAULT_BAUD = 921_600
LEAST_CALIBRATION_S, MOST_CALIBRATION_S = 1, 120
DETECTIONS = ("monopolar", "differential", "bipolar")

FilePath = str | os.PathLike[str]


@dataclass(frozen=True, kw_only=True)
class LinkSettings:
    """`port` is a device, an address or a stream's name, as `protocol` has it.

    `rate` overrides what the amplifier says; `usual_rate` serves if it says nothing. `channels` is
    the number on the wire, and `only_channels` are the ones to decode; if there are none, all are.
    An `eager` source spends processor time to read each packet at once.
    """

    port: str
    protocol: str
    baud: int | None = None
    rate: float | None = None
    usual_rate: float | None = None
    channels: int | None = None
    board: str | None = None
    detection: str | None = None
    only_channels: Sequence[int] = ()
    known: Layout | None = None
    eager: bool = False

    def __post_init__(self) -> None:
        if self.protocol not in KINDS:
            raise InputError(f"the protocol must be one of {', '.join(KINDS)}")
        check_baud(self.baud)
        if self.baud is not None and not is_serial(self.protocol):
            raise InputError(f"--baud is for serial ports, not for --protocol {self.protocol}")
        if len(set(self.only_channels)) < len(self.only_channels):
            raise InputError("--channel names a channel twice")
        if self.rate is not None:
            check_rate(self.rate)
        most = KINDS[self.protocol].most_channels
        if self.channels is not None and not most:
            raise InputError(
                f"--protocol {self.protocol} knows its channels; choose with --channel"
            )
        if self.channels is not None and not 1 <= self.channels <= most:
            raise InputError(f"--channels must be 1 to {most}, not {self.channels}")
        if self.board is not None and self.protocol != "spikerbox":
            raise InputError("--board is only for --protocol spikerbox")
        if self.board is not None and self.board not in spikerbox.BOARDS:
            raise InputError(f"--board must be one of {', '.join(spikerbox.BOARDS)}")
        if self.detection is not None and self.protocol != "quattrocento":
            raise InputError("--detection is only for --protocol quattrocento")
        if self.detection not in (None, *DETECTIONS):
            raise InputError(f"--detection must be one of {', '.join(DETECTIONS)}")

    @property
    def chosen_baud(self) -> int:
        if self.protocol == "spikerbox":
            return self.baud or spikerbox.BOARDS.get(self.board or "", spikerbox.Board()).baud
        return self.baud or DEFAULT_BAUD


@dataclass(frozen=True, kw_only=True)
class RunSettings:
    """With neither `models` nor `calibrate`, the run starts cold.

    If there is a `placed`, nothing is learnt or decoded from the signal before it is set.
    """

    models: Sequence[Model] = ()
    calibrate: float | None = None
    scale: float | None = None
    frozen: bool = False
    duration: float | None = None
    save_model: FilePath | None = None
    save_adapted: FilePath | None = None
    realtime: bool = False
    delay_ms: float | None = None
    placed: threading.Event | None = None
    joint: bool = False

    @property
    def is_cold(self) -> bool:
        return not self.models and self.calibrate is None

    @property
    def is_joint(self) -> bool:
        return self.joint or any(model.contacts for model in self.models)

    def __post_init__(self) -> None:
        if self.models and self.calibrate is not None:
            raise InputError("give either --model MODEL.json or --calibrate SECONDS, not both")
        if self.is_joint and len(self.models) > 1:
            raise InputError("joint decoding takes one --model, made with --joint")
        if self.is_cold and self.frozen:
            raise InputError("--frozen admits no units, so it needs --model or --calibrate")
        if self.scale is not None and not self.models:
            raise InputError("--scale converts to a model's units, so it needs --model")
        if self.placed is not None and self.models:
            raise InputError("--place puts off learning the units, which --model replaces")
        if self.duration is not None and not 0 < self.duration < 1e10:
            raise InputError(f"--duration must be a positive number, not {self.duration:g}")
        if self.scale is not None and not (math.isfinite(self.scale) and self.scale):
            raise InputError(f"--scale must be a finite number other than 0, not {self.scale:g}")
        check_delay(self.delay_ms)
        # These are written late, when a mistake in a name would cost the whole run.
        check_outputs([self.save_model, self.save_adapted], [])
        if self.calibrate is None:
            if self.save_model is not None:
                raise InputError("--save-model needs --calibrate; without it, use --save-adapted")
            return
        if not LEAST_CALIBRATION_S <= self.calibrate <= MOST_CALIBRATION_S:
            raise InputError(
                f"--calibrate must be {LEAST_CALIBRATION_S} to {MOST_CALIBRATION_S} seconds, "
                f"not {self.calibrate:g}"
            )
        if self.duration is not None and self.duration < self.calibrate:
            raise InputError("--duration includes the calibration, so it cannot be the shorter")


def check_baud(baud: int | None) -> None:
    # The lower limit also rules out 1200, which sends some boards into their bootloader.
    if baud is not None and not 9600 <= baud <= 50_000_000:
        raise InputError(f"--baud must be 9600 to 50000000, not {baud}")
