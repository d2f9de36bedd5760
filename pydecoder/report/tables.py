"""The tables that the terminal and the page share: of several channels' units, and of a score."""

from collections.abc import Mapping, Sequence

from pydecoder.report.summary import UNIT_HEADINGS, Row, Summary
from pydecoder.scoring import Score
from pydecoder.shared_units import SharedUnit

Table = tuple[Row, list[Row]]

_SCORE_HEADINGS = ("reference", "found", "offset (ms)", "TP", "FP", "FN", "accuracy")


def channels_table(summaries: Mapping[int, Summary], shared: Sequence[SharedUnit]) -> Table:
    """Every channel's units, each with the others that are the same motor unit."""
    others: dict[tuple[int, int], list[str]] = {}
    for one, other in _ends(shared):
        others.setdefault(one, []).append("ch{} unit {}".format(*other))
        others.setdefault(other, []).append("ch{} unit {}".format(*one))
    rows = [
        (str(channel), *row[:-2], ", ".join(others.get((channel, int(row[0])), "-")), *row[-2:])
        for channel, summary in summaries.items()
        for row in summary.unit_rows()
    ]
    return ("channel", *UNIT_HEADINGS[:-2], "same as", *UNIT_HEADINGS[-2:]), rows


def distinct_units(summaries: Mapping[int, Summary], shared: Sequence[SharedUnit]) -> str:
    counted = [
        (channel, n) for channel, summary in summaries.items() for n in summary.counted_units()
    ]
    groups = {unit: {unit} for unit in counted}
    for one, other in _ends(shared):
        if one in groups and other in groups:
            joined = groups[one] | groups[other]
            groups.update(dict.fromkeys(joined, joined))
    count = len({min(group) for group in groups.values()})
    advice = ". With --joint, each unit is found once, from all channels" * bool(shared)
    return f"Distinct motor units: {count}, from {len(groups)} that are not doubtful{advice}"


def _ends(shared: Sequence[SharedUnit]) -> list[tuple[tuple[int, int], tuple[int, int]]]:
    return [((p.channel, p.unit), (p.other_channel, p.other_unit)) for p in shared]


def score_table(result: Score, with_channels: bool = False) -> Table:
    rows = [
        (
            str(unit.channel),
            str(unit.reference_unit),
            "missed" if unit.found_unit is None else str(unit.found_unit),
            "-" if unit.found_unit is None else f"{1000 * unit.offset_s:+.2f}",
            str(unit.true_positives),
            str(unit.false_positives),
            str(unit.false_negatives),
            f"{unit.accuracy:.3f}",
        )
        for unit in result.units
    ]
    first = 0 if with_channels else 1
    return ("channel", *_SCORE_HEADINGS)[first:], [row[first:] for row in rows]
