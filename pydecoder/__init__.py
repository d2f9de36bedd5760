"""Decode intramuscular EMG into the discharges and rates of single motor units.

The names in ``__all__`` are the stable interface. Each is imported on first use, so that the
live path starts without SciPy or Matplotlib.
"""

from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pydecoder.batch import Result, decode
    from pydecoder.calibration import NoUnitsError, calibrate
    from pydecoder.control.force import fit_force
    from pydecoder.decoder import Decoder
    from pydecoder.errors import InputError, RunError
    from pydecoder.files import read_discharges, read_recording, write_discharges
    from pydecoder.live import stream
    from pydecoder.methods import decode_mcmc, decode_tabu
    from pydecoder.methods.overlaps import resolve, resolve_many
    from pydecoder.methods.trains import find_trains
    from pydecoder.model import Model
    from pydecoder.scoring import score

__version__ = "0.1.0"

_HOMES = {
    "Decoder": "decoder",
    "InputError": "errors",
    "Model": "model",
    "NoUnitsError": "calibration",
    "Result": "batch",
    "RunError": "errors",
    "calibrate": "calibration",
    "decode": "batch",
    "decode_mcmc": "methods",
    "decode_tabu": "methods",
    "find_trains": "methods.trains",
    "fit_force": "control.force",
    "read_discharges": "files",
    "read_recording": "files",
    "resolve": "methods.overlaps",
    "resolve_many": "methods.overlaps",
    "score": "scoring",
    "stream": "live",
    "write_discharges": "files",
}
__all__ = [
    "Decoder",
    "InputError",
    "Model",
    "NoUnitsError",
    "Result",
    "RunError",
    "calibrate",
    "decode",
    "decode_mcmc",
    "decode_tabu",
    "find_trains",
    "fit_force",
    "get_include",
    "read_discharges",
    "read_recording",
    "resolve",
    "resolve_many",
    "score",
    "stream",
    "write_discharges",
]


def get_include() -> str:
    """The folder of the C library: pydecoder.h, its sources and a Makefile."""
    package = Path(__file__).parent
    return str(package / "csrc" if (package / "csrc").is_dir() else package.parent / "csrc")


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
