"""Learn a model of the units in a signal, with no operator."""

from pydecoder.calibration.diagnosis import NoUnitsError
from pydecoder.calibration.procedure import calibrate
from pydecoder.calibration.stretch import choose_stretch
from pydecoder.templates import fit_templates

__all__ = ["NoUnitsError", "calibrate", "choose_stretch", "fit_templates"]
