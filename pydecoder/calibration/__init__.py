"""Learn a model of the units in a signal, with no operator."""

from pydecoder.calibration.templates import fit_templates

__all__ = ["fit_templates"]
