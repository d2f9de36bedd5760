"""Plots of a decoding. Each function returns a Matplotlib figure, and needs the extra `plot`."""

from pydecoder.report.accumulator import plot_accumulator
from pydecoder.report.trains import plot_intervals, plot_raster, plot_rates
from pydecoder.report.waveforms import plot_overview, plot_signal, plot_templates

__all__ = [
    "plot_accumulator",
    "plot_intervals",
    "plot_overview",
    "plot_raster",
    "plot_rates",
    "plot_signal",
    "plot_templates",
]
