"""Lab amplifiers, each written from its maker's format and sharing no code with its reader."""

from firmware_sim.lab.audio import SoundCard
from firmware_sim.lab.device import Device
from firmware_sim.lab.lsl import Outlet
from firmware_sim.lab.openephys import OpenEphys
from firmware_sim.lab.quattrocento import Quattrocento
from firmware_sim.lab.rhx import Rhx

DEVICES: dict[str, type[Device]] = {
    "quattrocento": Quattrocento,
    "openephys": OpenEphys,
    "rhx": Rhx,
    "audio": SoundCard,
    "lsl": Outlet,
}
