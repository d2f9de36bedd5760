"""Checks each price in csrc/base/prices.h against the instructions that it pays for."""

import re
from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from firmware_sim.cortex_m7.image import TICKS_PER_INSTRUCTION, Run, inspect_image
from firmware_sim.cortex_m7.profile import source_lines


@dataclass
class Account:
    """The payments made at one line of the source. `worst` is the most spent beyond a price, and
    `fullest` the greatest share of one that was spent, at `fullest_price`."""

    count: int = 0
    paid: int = 0
    spent: int = 0
    worst: int = -(2**31)
    fullest: float = 0.0
    fullest_price: int = 0


@dataclass
class Audit:
    """The most that any block paid, and spent outside the budget. `places` are all those in the
    image that pay."""

    accounts: dict[str, Account] = field(default_factory=lambda: defaultdict(Account))
    reached: set[str] = field(default_factory=set)
    places: set[str] = field(default_factory=set)
    most_paid: int = 0
    most_unpaid: int = 0

    @property
    def overruns(self) -> dict[str, int]:
        return {site: account.worst for site, account in self.accounts.items() if account.worst > 0}

    def add(self, run: Run) -> None:
        """Take in a run of the audited build."""
        notes, blocks = run.samples.reshape(-1, 3), run.sample_blocks[::3]
        inside = (blocks >= 0) & (blocks < len(run.blocks))
        notes, blocks = notes[inside], blocks[inside]
        self.places = self.places or set(
            source_lines(run.image, _note_addresses(run.image)).values()
        )
        self.reached |= set(source_lines(run.image, np.unique(notes[:, 0]) - 2).values())
        prices = notes[:, 1].view(np.int32).astype(np.int64)
        starts = np.flatnonzero(prices >= 0)
        net = np.add.reduceat(prices, starts)
        # Every step ends on a zero, so no payment's stretch runs into the next block.
        spent = np.rint(np.diff(notes[starts, 2].astype(float), append=0) / TICKS_PER_INSTRUCTION)
        is_paid = prices[starts] > 0
        covered = np.bincount(blocks[starts][is_paid], spent[is_paid], len(run.blocks))
        self.most_unpaid = max(self.most_unpaid, int(np.max(run.blocks - covered)))
        # Running totals count too, since a refund may follow a payment that passed the budget.
        paid = np.cumsum(prices)
        opening = np.searchsorted(blocks, blocks)
        self.most_paid = max(self.most_paid, int(np.max(paid - (paid - prices)[opening])))
        addresses = np.where(is_paid, notes[starts, 0], 0)
        # A note holds the address after its own two bytes.
        for address, site in source_lines(run.image, np.unique(addresses[is_paid]) - 2).items():
            account, here = self.accounts[site], addresses == address + 2
            account.count += int(here.sum())
            account.paid += int(net[here].sum())
            account.spent += int(spent[here].sum())
            account.worst = max(account.worst, int(np.max(spent[here] - net[here])))
            shares = spent[here] / np.maximum(net[here], 1)
            if shares.max() > account.fullest:
                account.fullest = float(shares.max())
                account.fullest_price = int(net[here][shares.argmax()])


def _note_addresses(image: bytes) -> NDArray[np.int64]:
    listing = inspect_image(image, "objdump", "-d", "--no-show-raw-insn")
    return np.array([int(each, 16) for each in re.findall(r"(\w+):\s+svc\s", listing)])
