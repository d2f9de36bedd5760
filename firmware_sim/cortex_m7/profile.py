"""Which functions the Cortex-M7's instructions go to, from samples of its program counter."""

from collections import Counter
from tempfile import NamedTemporaryFile

import numpy as np
from numpy.typing import NDArray

from firmware_sim.cortex_m7.image import Run
from firmware_sim.cortex_m7.targets import CORTEX_M7, call

# A prime, so that the samples do not fall into step with a loop.
SAMPLE_EVERY = 499


def instructions_by_function(run: Run, chosen: NDArray[np.bool_]) -> dict[str, float]:
    """Each function's own instructions in an average one of the `chosen` blocks, most first."""
    with NamedTemporaryFile() as image:
        image.write(run.image)
        image.flush()
        listing = call([f"{CORTEX_M7.prefix}nm", "--numeric-sort", image.name]).decode()
    symbols = [line.split() for line in listing.splitlines() if line.split()[1] in "tTW"]
    starts = [int(address, 16) for address, _, _ in symbols]
    addresses = run.samples[np.isin(run.sample_blocks, np.flatnonzero(chosen))]
    hits = Counter(symbols[i][2] for i in np.searchsorted(starts, addresses, "right") - 1)
    each = run.blocks[chosen].mean() / len(addresses)
    return {name: count * each for name, count in hits.most_common()}
