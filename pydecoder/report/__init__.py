"""Plots of a decoding. Each function returns a Matplotlib figure, and needs the extra `plot`.

The names outside `__all__` serve the neighbouring packages, and may change.
"""

from pydecoder.report.accumulator import plot_accumulator
from pydecoder.report.latency import plot_latency as plot_latency
from pydecoder.report.page import Findings as Findings
from pydecoder.report.page import write_page as write_page
from pydecoder.report.style import require_matplotlib as require_matplotlib
from pydecoder.report.summary import PAUSE_FACTOR as PAUSE_FACTOR
from pydecoder.report.summary import UNIT_HEADINGS as UNIT_HEADINGS
from pydecoder.report.summary import Summary as Summary
from pydecoder.report.summary import score_lines as score_lines
from pydecoder.report.tables import channels_table as channels_table
from pydecoder.report.tables import distinct_units as distinct_units
from pydecoder.report.tables import score_table as score_table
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
