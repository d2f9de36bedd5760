"""The offline decoders: slower than the live one, and free to look both ways in time."""

from collections.abc import Callable

from numpy.typing import ArrayLike

from pydecoder.discharges import Discharges
from pydecoder.methods import mcmc, tabu
from pydecoder.methods.blocks import Source
from pydecoder.methods.overlaps import resolve as resolve
from pydecoder.methods.procedure import Keep, decode
from pydecoder.methods.result import OfflineResult
from pydecoder.methods.statistics import UnitStatistics
from pydecoder.model import Model

__all__ = ["OfflineResult", "UnitStatistics", "decode_mcmc", "decode_refine", "decode_tabu"]


def decode_tabu(
    signal: ArrayLike | Source,
    rate: float,
    model: Model | None = None,
    *,
    scale: float = 1.0,
    channel: int = 0,
    seed: int = 0,
    start: Discharges | None = None,
    progress: Callable[[float], None] | None = None,
) -> OfflineResult:
    """The most probable decomposition of one channel at `rate` Hz, by Tabu search.

    `signal` is an array or a recording, which is read a block at a time. Without a `model`, it is
    calibrated first; with one, `scale` converts it to the model's units. `channel` only labels the
    output. The search sets out from the discharges in `start`, or else from the live decoder's.
    `progress` is called with the share of the work done. The same `seed` gives the same result.
    """
    return decode(tabu.decompose, signal, rate, model, scale, channel, seed, start, progress)


def decode_mcmc(
    signal: ArrayLike | Source,
    rate: float,
    model: Model | None = None,
    *,
    scale: float = 1.0,
    channel: int = 0,
    seed: int = 0,
    start: Discharges | None = None,
    progress: Callable[[float], None] | None = None,
) -> OfflineResult:
    """The same as `decode_tabu`, but from samples of the posterior over several Markov chains.

    Each discharge's confidence is its posterior probability, and each unit's statistics come with
    credible intervals and a check of convergence.
    """
    return decode(mcmc.decompose, signal, rate, model, scale, channel, seed, start, progress)


def decode_refine(
    signal: ArrayLike | Source,
    rate: float,
    model: Model | None = None,
    *,
    scale: float = 1.0,
    channel: int = 0,
    seed: int = 0,
    start: Discharges | None = None,
    progress: Callable[[float], None] | None = None,
    keep: Keep | None = None,
) -> OfflineResult:
    """The same as `decode_tabu`, but it searches at length only where the first pass is in doubt.

    If `keep` is given, it takes the discharges and notices block by block, and the result has none.
    """
    return decode(tabu.refine, signal, rate, model, scale, channel, seed, start, progress, keep)
