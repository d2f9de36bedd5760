"""Cut a block into the short stretches that are searched one at a time."""

import numpy as np
from numpy.typing import NDArray

from pydecoder.methods.blocks import Block, moving_mean
from pydecoder.methods.native import PHASES, Ranges

# In samples, of 0.1 ms at the usual working rate. Two segments and their overlap must fit in the
# widest stretch that the C code takes.
_USUAL_SEGMENT = 64
_OVERLAP = 16
_SMOOTHING = 17
_SITE_REACH, _SITE_SPREAD = 30, 24


def tilings(block: Block) -> list[Ranges]:
    """Two ways to cover what is usable. Each cuts at the quietest sample near every point of its
    grid, and one's points lie between the other's."""
    count, reach = len(block.usable), _USUAL_SEGMENT // 3
    energy = moving_mean(block.signal**2, _SMOOTHING)[block.anchor :]
    breaks = np.flatnonzero(np.diff(block.usable, prepend=False, append=False))
    found = []
    for offset in (0, _USUAL_SEGMENT // 2):
        firsts = np.arange(offset, count - 2 * reach, _USUAL_SEGMENT)
        cuts = firsts + np.argmin(energy[firsts[:, None] + np.arange(2 * reach)], axis=1)
        edges = np.union1d(cuts, breaks)
        ranges = np.column_stack([edges[:-1], edges[1:], np.zeros_like(edges[1:])])
        found.append(PHASES * ranges[block.usable[edges[:-1]]].astype(np.int32))
    return found


def _touching(ranges: Ranges) -> NDArray[np.bool_]:
    return ranges[1:, 0] == ranges[:-1, 1]


def paired(segments: Ranges) -> Ranges:
    """Join every other segment to the next, so that look-alike neighbours can change places."""
    joined = 2 * np.flatnonzero(_touching(segments)[::2])
    ranges = segments.copy()
    ranges[joined, 1] = segments[joined + 1, 1]
    return np.delete(ranges, joined + 1, axis=0)


def for_search(ranges: Ranges, effort: int) -> Ranges:
    """The ranges, each reaching into the next. A search that could not see a large potential just
    past its end would explain that potential's front with small ones."""
    widened, touching = ranges.copy(), _touching(ranges)
    reach = np.minimum(ranges[:-1, 1] + PHASES * _OVERLAP, ranges[1:, 1])
    widened[:-1, 1][touching] = reach[touching]
    widened[:, 2] = effort
    return widened


def around(block: Block, positions: NDArray[np.int32], effort: int) -> Ranges:
    """Ranges that have these ascending positions well inside them, within what is usable."""
    reach, spread = PHASES * _SITE_REACH, PHASES * _SITE_SPREAD
    groups: list[list[int]] = []
    for position in positions.tolist():
        if groups and position - groups[-1][0] <= spread:
            groups[-1][1] = position
        else:
            groups.append([position, position])
    firsts, lasts = np.array(groups, np.int32).reshape(-1, 2).T
    breaks = PHASES * np.flatnonzero(np.diff(block.usable, prepend=False, append=False))
    run = np.searchsorted(breaks, firsts, "right")
    ranges = np.maximum(firsts - reach, breaks[run - 1]), np.minimum(lasts + reach, breaks[run])
    return np.column_stack([*ranges, np.full(len(firsts), effort)]).astype(np.int32)
