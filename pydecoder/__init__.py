"""Decode intramuscular EMG into the discharges and rates of single motor units.

The names in ``__all__`` are the stable interface. Each is imported on first use, so that the
live path starts without SciPy or Matplotlib.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_HOMES = {
    "Decoder": "decoder",
    "InputError": "errors",
    "Model": "model",
    "RunError": "errors",
    "calibrate": "calibration",
    "decode_mcmc": "offline",
    "decode_tabu": "offline",
    "find_trains": "trains",
    "read_discharges": "files",
    "read_recording": "files",
    "resolve": "overlaps",
    "score": "scoring",
    "stream": "live",
    "write_discharges": "files",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
