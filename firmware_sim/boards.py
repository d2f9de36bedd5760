"""SpikerBoxes as their firmware behaves. The reader has its own table, which this one tests."""

from dataclasses import dataclass

# The reply to `board:;` for each number of channels.
ADD_ONS = {2: 0, 3: 4, 4: 1}


@dataclass(frozen=True)
class Board:
    """A shield shares `rate_hz` among its channels. A Pro box can be started and halted."""

    rate_hz: float = 10_000.0
    bits: int = 10
    shield: bool = False
    pro: bool = False
    tells_versions: bool = False
    rate_with_add_on_hz: float | None = None

    def frame_rate_hz(self, channels: int) -> float:
        if self.shield:
            return self.rate_hz / channels
        return self.rate_with_add_on_hz or self.rate_hz if channels > 2 else self.rate_hz


_PRO = Board(pro=True, tells_versions=True, rate_with_add_on_hz=5000.0)

BOARDS = {
    **dict.fromkeys(("MUSCLESS", "HEARTSS"), Board(shield=True)),
    **dict.fromkeys(("MUSCUSB1", "NEURONSS", "PLANTSS", "HBLEOSB", "HHIBOX"), Board()),
    **dict.fromkeys(("MSBPCDC", "NSBPCDC", "MUSCLESB", "NEURONSB"), _PRO),
    "NRNSBPRO": Board(20_000.0, 14, pro=True, tells_versions=True),
    "HUMANSB": Board(5000.0, 14, tells_versions=True),
    "UNIBOX": Board(42_661.5, 14),
    "HBSBPRO": Board(1000.0),
    "EXTCLAW": Board(896.0),
}
