"""Seeded synthetic needle EMG with known discharges, for the demo, the simulator and tests."""

from pydecoder.synthetic.artefacts import Artefact
from pydecoder.synthetic.contractions import Contraction, bursts, contraction
from pydecoder.synthetic.interference import Interference
from pydecoder.synthetic.muscle import Muscle
from pydecoder.synthetic.stimulation import Stimulator

__all__ = [
    "Artefact",
    "Contraction",
    "Interference",
    "Muscle",
    "Stimulator",
    "bursts",
    "contraction",
]
