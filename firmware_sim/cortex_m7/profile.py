"""Which functions the Cortex-M7's instructions go to, from samples of its program counter."""

from collections import Counter
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from firmware_sim.cortex_m7.image import Run, inspect_image

# A prime, so that the samples do not fall into step with a loop.
SAMPLE_EVERY = 499


def source_lines(image: bytes, addresses: NDArray[np.integer]) -> dict[int, str]:
    """The `file:line function` of each address, outside the inlined helpers of headers."""
    asked = "\n".join(map(hex, addresses.tolist())).encode()
    listing = inspect_image(image, "addr2line", "-afi", "-e", stdin=asked)
    found = {}
    for entry in ("\n" + listing).split("\n0x")[1:]:
        address, *lines = entry.splitlines()
        frames = zip(lines[::2], lines[1::2], strict=True)
        names = [f"{Path(place.split()[0]).name} {function}" for function, place in frames]
        found[int(address, 16)] = next((name for name in names if ".h:" not in name), names[0])
    return found


def instructions_by_function(run: Run, chosen: NDArray[np.bool_]) -> dict[str, float]:
    """Each function's own instructions in an average one of the `chosen` blocks, most first."""
    addresses = run.samples[np.isin(run.sample_blocks, np.flatnonzero(chosen))]
    lines = source_lines(run.image, np.unique(addresses))
    hits = Counter(lines[address].split()[-1] for address in addresses.tolist())
    each = run.blocks[chosen].mean() / len(addresses)
    return {name: count * each for name, count in hits.most_common()}
