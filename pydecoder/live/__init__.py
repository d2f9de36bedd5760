"""Live decoding from an amplifier. The names in ``__all__`` are the stable interface."""

from pydecoder.live.events import Discharge, Rates, Status
from pydecoder.live.iterator import stream

__all__ = ["Discharge", "Rates", "Status", "stream"]
