"""Learn a model of the units in a signal, with no operator."""

from pydecoder.calibration.diagnosis import NoUnitsError
from pydecoder.calibration.guided import annotated_stretch
from pydecoder.calibration.procedure import calibrate
from pydecoder.calibration.stretch import LONGEST_STRETCH_S, choose_stretch
from pydecoder.templates import fit_templates

__all__ = [
    "LONGEST_STRETCH_S",
    "NoUnitsError",
    "annotated_stretch",
    "calibrate",
    "choose_stretch",
    "fit_templates",
]
