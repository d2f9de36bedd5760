from collections.abc import Sequence

from pydecoder._native.decoder import Decoder

class Gauges:
    """A decoder's state at the last `read`, which makes new maps. For the decoder's own thread."""

    signal_ok: bool
    fit_ok: bool
    effort_valid: bool
    has_notices: bool
    blanked_s: float
    stimulation_hz: float
    stimulation_blanked_s: float
    unexplained: float
    drive_hz: float
    effort: float
    force: float
    rates_hz: dict[int, float]
    grades: dict[int, str]
    def __init__(self, decoder: Decoder, grade_names: Sequence[str]) -> None: ...
    def has_effort_scale(self) -> bool: ...
    def read(self) -> None: ...
