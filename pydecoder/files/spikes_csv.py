"""Our discharge CSV, for every command that writes one, live or from a file."""

from pydecoder.events import Discharges

# This exact first line identifies version 1 of the format.
HEADER = "time_s,unit,channel,amplitude,confidence\n"


def format_rows(discharges: Discharges) -> str:
    """One line for each discharge, each ending in a line feed."""
    return "".join(
        f"{time_s:.6f},{unit},{channel},{amplitude:.3f},{confidence:.3f}\n"
        for time_s, unit, channel, amplitude, confidence in discharges.tolist()
    )
