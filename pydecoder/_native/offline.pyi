import numpy as np
from numpy.typing import NDArray

OFFLINE_MODES: int
OFFLINE_PHASES: int
OFFLINE_MAX_UNITS: int
OFFLINE_EPOCHS: int
OFFLINE_KNOTS: int
OFFLINE_KNOTS_PER_NAT: int
OFFLINE_MAX_MEMBERS: int

def offline_subtract(
    units: NDArray[np.uint8], residual: NDArray[np.float32], potentials: NDArray[np.uint8]
) -> None: ...
def offline_trade(
    units: NDArray[np.uint8],
    residual: NDArray[np.float32],
    precision: NDArray[np.float32],
    pairs: NDArray[np.uint8],
    potentials: NDArray[np.uint8],
    vector: bool = True,
) -> None: ...
def offline_sweep(
    units: NDArray[np.uint8],
    residual: NDArray[np.float32],
    precision: NDArray[np.float32],
    task: int,
    ranges: NDArray[np.uint8],
    potentials: NDArray[np.uint8],
    count: int,
    seed: int,
    vector: bool = True,
) -> int: ...
def offline_relate(
    first: NDArray[np.uint32],
    second: NDArray[np.uint32],
    rate_hz: float,
    first_energy: float,
    second_energy: float,
    product: float,
) -> tuple[float, int, float, float, float]: ...
