"""Says why a signal gave no units, and what to try."""

import numpy as np

from pydecoder.calibration.rehearsal import Rehearsal
from pydecoder.conditioning import Samples, condition_for
from pydecoder.errors import InputError

SHORTEST_S = 0.5
_ENOUGH_S = 2.0
_MUCH_CLIPPING = 0.01
_MOSTLY_AT_RAILS = 0.5


class NoUnitsError(InputError):
    """Calibration found no unit. The message names the likely cause and a remedy."""


def _error(cause: str) -> NoUnitsError:
    return NoUnitsError(f"no units found: {cause}")


def too_short(duration_s: float) -> NoUnitsError:
    return _error(
        f"the signal is too short, with {duration_s:.2f} s that can be used; give at least 3 s "
        "of a steady contraction, and 10 s if you can"
    )


def _clipped(share: float) -> NoUnitsError:
    return _error(f"the signal is clipped for {share:.0%} of the time; lower the gain")


def check_rails(frames: Samples) -> None:
    """The decoder knows rails only by their standing far above the noise, so it misses those that
    clip the noise itself. Coarse steps are no rails: they leave few values between them."""
    shares = []
    for samples in frames.T:
        counts = np.unique(samples[np.isfinite(samples)], return_counts=True)[1]
        shares.append((counts[0] + counts[-1]) / counts.sum() if len(counts) > 3 else 0.0)
    if min(shares) > _MOSTLY_AT_RAILS:
        raise _clipped(min(shares))


def unusable(rehearsal: Rehearsal, usable_s: float) -> NoUnitsError:
    """The error for a signal whose faults leave too little to calibrate on."""
    if (missing := rehearsal.share("gap")) > 0.5:
        return _error(
            f"{missing:.0%} of the samples are missing or not finite; check the "
            "channel and the link, or choose another stretch"
        )
    if rehearsal.share("flat") > 0.5:
        return _error("the signal is flat; check the channel, the electrode and the amplifier")
    if (clipped := rehearsal.share("clipping")) > _MUCH_CLIPPING:
        return _clipped(clipped)
    return too_short(usable_s)


def fruitless(rehearsal: Rehearsal, usable_s: float, frames: Samples) -> NoUnitsError:
    """The error for a usable signal in which no train was found."""
    if rehearsal.share("clipping") > _MUCH_CLIPPING or usable_s < _ENOUGH_S:
        return unusable(rehearsal, usable_s)
    conditioned = condition_for(rehearsal.model, frames) / rehearsal.model.noise_sd
    if np.mean(np.abs(conditioned) > 4) > 0.003:
        return _error(
            "the signal is too crowded, with potentials that never repeat in one shape; use a "
            "gentler contraction, and hold the electrode still"
        )
    return _error(
        "the signal is too noisy, or the muscle at rest: no repeating potential stands above "
        "the background; contract gently, move the electrode until the potentials are sharp, "
        "and check the ground"
    )
