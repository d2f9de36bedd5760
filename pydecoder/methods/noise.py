"""The noise variance of each sample."""

from dataclasses import dataclass, replace

import numpy as np

from pydecoder.conditioning import Samples
from pydecoder.methods.blocks import Block, moving_mean
from pydecoder.methods.native import Vector

# The background is made of small potentials, so it resembles a template more often than white
# noise of the same power would.
_CAUTION = 2.2
# The share of the local signal power that no unit's modes account for.
_UNMODELLED = 0.002
_LOUDNESS_SAMPLES = 11
# The background grows and fades with the contraction.
_LEVEL_SAMPLES = 3001
# A burst of residual raises the variance around it, as under a Student law.
_BURST_SAMPLES = 21
_BURST_FREEDOM = 20
_LARGEST_SQUARE = 50.0
_LEAST_LEVEL = 0.1


@dataclass(frozen=True, eq=False)
class Noise:
    """The variance of each sample is `level` times its entry in `profile`. `loudness` is the
    factor in the profile that the signal alone decides."""

    level: float
    profile: Vector
    loudness: Vector

    @classmethod
    def assumed(cls, block: Block) -> "Noise":
        loudness = 1 + _UNMODELLED * moving_mean(block.signal**2, _LOUDNESS_SAMPLES)
        return cls(1.0, loudness, loudness)

    def fitted(self, block: Block, residual: Samples, bursts: bool) -> "Noise":
        """Without `bursts`, a stretch that is badly explained stays as urgent as any other."""
        squares = residual**2 * block.valid / self.loudness
        seen = np.maximum(moving_mean(block.valid, _LEVEL_SAMPLES), 1 / _LEVEL_SAMPLES)
        levels = moving_mean(np.minimum(squares, _LARGEST_SQUARE), _LEVEL_SAMPLES) / seen
        levels = np.maximum(levels, _LEAST_LEVEL)
        if bursts:
            local = _BURST_SAMPLES * moving_mean(squares, _BURST_SAMPLES)
            raised = (_BURST_FREEDOM * levels + local) / (_BURST_FREEDOM + _BURST_SAMPLES)
            levels = np.maximum(raised, levels)
        return Noise(1.0, levels * self.loudness, self.loudness)

    def drawn(self, block: Block, residual: Samples, random: np.random.Generator) -> "Noise":
        """One Gibbs step for the level."""
        total = np.sum(residual**2 / self.profile, where=block.valid) + 1
        level = float(total / random.chisquare(block.valid.sum() + 1))
        return replace(self, level=max(level, _LEAST_LEVEL))

    def precision(self, block: Block) -> Vector:
        return block.valid / (_CAUTION * self.level * self.profile)
