"""Checks each price in csrc/budget.h against the instructions that it pays for."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import NamedTemporaryFile

import numpy as np

from firmware_sim.cortex_m7.image import TICKS_PER_INSTRUCTION, Run
from firmware_sim.cortex_m7.targets import CORTEX_M7, call


@dataclass
class Account:
    """The payments made at one line of the source. `worst` is the most spent beyond a price."""

    count: int = 0
    paid: int = 0
    spent: int = 0
    worst: int = -(2**31)


@dataclass
class Audit:
    """`most_unpaid` is the most that any block spent outside the budget."""

    accounts: dict[str, Account] = field(default_factory=lambda: defaultdict(Account))
    most_unpaid: int = 0

    @property
    def overruns(self) -> dict[str, int]:
        return {site: account.worst for site, account in self.accounts.items() if account.worst > 0}

    def add(self, run: Run) -> None:
        """Take in a run of the audited build."""
        notes, blocks = run.samples.reshape(-1, 3), run.sample_blocks[::3]
        inside = (blocks >= 0) & (blocks < len(run.blocks))
        notes, blocks = notes[inside], blocks[inside]
        prices = notes[:, 1].view(np.int32).astype(np.int64)
        starts = np.flatnonzero(prices >= 0)
        net = np.add.reduceat(prices, starts)
        # Every step ends on a zero, so no payment's stretch runs into the next block.
        spent = np.rint(np.diff(notes[starts, 2].astype(float), append=0) / TICKS_PER_INSTRUCTION)
        is_paid = prices[starts] > 0
        covered = np.bincount(blocks[starts][is_paid], spent[is_paid], len(run.blocks))
        self.most_unpaid = max(self.most_unpaid, int(np.max(run.blocks - covered)))
        addresses = np.where(is_paid, notes[starts, 0], 0)
        for address, site in _sites(run.image, np.unique(addresses[is_paid]).tolist()).items():
            account, here = self.accounts[site], addresses == address
            account.count += int(here.sum())
            account.paid += int(net[here].sum())
            account.spent += int(spent[here].sum())
            account.worst = max(account.worst, int(np.max(spent[here] - net[here])))


def _sites(image: bytes, addresses: Iterable[int]) -> dict[int, str]:
    """The line that made each payment, outside the inlined helpers of work.h."""
    with NamedTemporaryFile() as file:
        file.write(image)
        file.flush()
        command = [f"{CORTEX_M7.prefix}addr2line", "--addresses", "--inlines", "-e", file.name]
        listing = call([*command, *(hex(address - 2) for address in addresses)]).decode()
    sites = {}
    for entry in ("\n" + listing).split("\n0x")[1:]:
        address, *lines = entry.splitlines()
        names = [Path(line.split()[0]).name for line in lines]
        sites[int(address, 16) + 2] = next((n for n in names if ".h:" not in n), names[0])
    return sites
