"""Our discharge CSV, for every command that writes one, live or from a file."""

from collections.abc import Iterable

from pydecoder.discharges import Discharges

# The exact first line identifies the version. Version 1 serves for lists that no decoder graded.
HEADER = "time_s,unit,channel,amplitude,confidence\n"
GRADED_HEADER = "time_s,unit,channel,amplitude,confidence,grade\n"


def format_rows(discharges: Discharges, grades: Iterable[str] | None = None) -> str:
    """One line for each discharge. With a grade for each, they belong under GRADED_HEADER."""
    ends = ["\n"] * len(discharges) if grades is None else (f",{grade}\n" for grade in grades)
    return "".join(
        f"{time_s:.6f},{unit},{channel},{amplitude:.3f},{confidence:.3f}{end}"
        for (time_s, unit, channel, amplitude, confidence), end in zip(
            discharges.tolist(), ends, strict=True
        )
    )
