"""The methods of decoding, by name. Each fills in a `Decoding` that starts with its model."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from pydecoder.batch.decoding import Decoding
from pydecoder.batch.groups import Group, frame_blocks, numbers_of
from pydecoder.control.effort import EffortTrace
from pydecoder.decoder import Decoder, Notice, renumbered
from pydecoder.discharges import Discharges
from pydecoder.methods import OfflineResult, decode_mcmc, decode_refine, decode_tabu

if TYPE_CHECKING:
    from pydecoder.batch.options import Options

Advance = Callable[[float], None]
Method = Callable[[Group, Decoding, "Options", Advance], None]


def _live(group: Group, decoding: Decoding, options: "Options", advance: Advance) -> None:
    recording, numbers = group[0], numbers_of(group)
    decoder = Decoder(
        decoding.model,
        rate=recording.rate_hz,
        scale=decoding.scale,
        frozen=options.frozen,
        delay_ms=options.delay_ms,
    )

    def keep(discharges: Discharges) -> None:
        discharges["channel"] = np.take(numbers, discharges["channel"])
        decoding.found.add(discharges)
        decoding.take_notices([renumbered(one, numbers) for one in decoder.take_notices()])
        # A unit that is later retired keeps the grade noted here.
        decoding.model = decoder.adapted_model()
        decoding.summary.note_units(decoding.model)

    trace, done = EffortTrace(decoder) if options.effort else None, 0
    for start, stop in [(0, recording.length)] if trace else recording.spans():
        if start > done:
            keep(decoder.skip(start - done))
        done = start
        for block in frame_blocks(group, start, stop):
            keep((trace or decoder).process(block))
            done += len(block)
            advance(done / recording.length)
    keep(decoder.flush())
    decoding.efforts = trace.efforts() if trace else None
    decoding.summary.finish(decoder.status.unexplained)


def _searched(
    search: Callable[..., OfflineResult],
    group: Group,
    decoding: Decoding,
    options: "Options",
    advance: Advance,
) -> OfflineResult:
    [recording] = group
    result = search(
        recording,
        recording.rate_hz,
        decoding.model,
        scale=decoding.scale,
        channel=recording.channel,
        seed=options.seed,
        progress=advance,
    )
    decoding.model = result.model
    return result


def _refined(group: Group, decoding: Decoding, options: "Options", advance: Advance) -> None:
    def keep(discharges: Discharges, notices: list[Notice]) -> None:
        decoding.found.add(discharges)
        decoding.take_notices(notices)

    result = _searched(partial(decode_refine, keep=keep), group, decoding, options, advance)
    decoding.summary.note_offline_units(result)
    decoding.summary.finish(result.unexplained)


def _offline(
    search: Callable[..., OfflineResult],
    group: Group,
    decoding: Decoding,
    options: "Options",
    advance: Advance,
) -> None:
    result = _searched(search, group, decoding, options, advance)
    decoding.found.add(result.discharges)
    decoding.take_notices(result.notices)
    decoding.summary.add_offline(result)


METHODS: dict[str, Method] = {
    "refine": _refined,
    "hmm": _live,
    "tabu": partial(_offline, decode_tabu),
    "mcmc": partial(_offline, decode_mcmc),
}
DEFAULT_METHOD = "refine"
