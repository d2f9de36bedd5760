"""The noise variance of each sample."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import uniform_filter1d

from pydecoder.methods.blocks import Block
from pydecoder.methods.native import Vector

# The background is made of small potentials, so it resembles a template more often than white
# noise of the same power would.
_CAUTION = 1.8
# The share of the local signal power that no unit's modes account for.
_UNMODELLED = 0.002
_LOUDNESS_SAMPLES = 11
# A burst of residual raises the variance around it, as under a Student law.
_BURST_SAMPLES = 21
_BURST_FREEDOM = 20
_LARGEST_SQUARE = 50.0
_LEAST_LEVEL = 0.1


@dataclass(frozen=True, eq=False)
class Noise:
    """The variance of each sample is `level` times its entry in `profile`."""

    level: float
    profile: Vector

    @classmethod
    def assumed(cls, block: Block) -> "Noise":
        loudness = uniform_filter1d(block.signal**2, _LOUDNESS_SAMPLES).clip(0)
        return cls(1.0, 1 + _UNMODELLED * loudness)

    @classmethod
    def fitted(cls, block: Block, residual: Vector, bursts: bool) -> "Noise":
        """Without `bursts`, a stretch that is badly explained stays as urgent as any other."""
        profile = cls.assumed(block).profile
        squares = residual**2 * block.valid / profile
        total = np.minimum(squares, _LARGEST_SQUARE).sum()
        level = max(float(total / max(block.valid.sum(), 1)), _LEAST_LEVEL)
        if bursts:
            local = _BURST_SAMPLES * uniform_filter1d(squares / level, _BURST_SAMPLES)
            profile *= np.maximum((_BURST_FREEDOM + local) / (_BURST_FREEDOM + _BURST_SAMPLES), 1)
        return cls(level, profile)

    def drawn(self, block: Block, residual: Vector, random: np.random.Generator) -> "Noise":
        """One Gibbs step for the level."""
        total = np.sum(residual**2 / self.profile, where=block.valid) + 1
        level = float(total / random.chisquare(block.valid.sum() + 1))
        return replace(self, level=max(level, _LEAST_LEVEL))

    def precision(self, block: Block) -> Vector:
        return block.valid / (_CAUTION * self.level * self.profile)
