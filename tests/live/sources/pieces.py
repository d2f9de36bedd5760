"""Looking at what a source returns."""

import numpy as np

from pydecoder.live.wire.pieces import Gap
from tests.live.support import wait_until


def laid_out(pieces):
    """The frames on their time line, with NaN in the gaps."""
    blocks = [piece for piece in pieces if isinstance(piece, np.ndarray)]
    blank = np.full((1, blocks[0].shape[1]), np.nan)
    parts = [p for p in pieces if isinstance(p, np.ndarray | Gap)]
    return np.vstack([blank.repeat(p.frames, 0) if isinstance(p, Gap) else p for p in parts])


def of_kind(pieces, kind):
    return [piece for piece in pieces if isinstance(piece, kind)]


def in_cuts(data, size):
    return [data[start : start + size] for start in range(0, len(data), size)]


def read_frames(source, count):
    pieces = []

    def has_enough():
        pieces.extend(source.read(0.01))
        return sum(map(len, of_kind(pieces, np.ndarray))) >= count

    wait_until(has_enough)
    return pieces


def commands_heard(simulator, last, times=1):
    """All that the simulator was sent, once that includes `last`. None of it is dangerous."""
    heard = []
    while heard.count(last) < times:
        simulator.reports.remove(report := simulator.wait_for("command"))
        heard.append(report["text"])
    simulator.close()
    assert "danger" not in [report["event"] for report in simulator.reports]
    return heard + [report["text"] for report in simulator.reports if report["event"] == "command"]
