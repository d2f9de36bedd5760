"""The JSON file that describes the columns of a BIDS events file."""

import json
import os
from pathlib import Path

from pydecoder import __version__
from pydecoder.atomic import atomic_write

_COLUMNS: dict[str, dict[str, object]] = {
    "onset": {"Description": "Time of the discharge from the first sample", "Units": "s"},
    "duration": {"Description": "Always 0: a discharge is an instant", "Units": "s"},
    "sample": {"Description": "The recording's nearest sample, counted from 0"},
    "unit_id": {
        "Description": "The motor unit; with several channels, 3002 is unit 2 of channel 3"
    },
    "event_type": {
        "Description": "The kind of event",
        "Levels": {"motor-unit-spike": "A discharge of a motor unit"},
    },
    "channel": {"Description": "The name of the channel that the discharge was found in"},
    "amplitude": {"Description": "The potential's size relative to its unit's template"},
    "confidence": {"Description": "The estimated chance that the discharge is right"},
    "channel_number": {"Description": "The channel's place in the recording, counted from 0"},
    "grade": {
        "Description": "How far the unit's whole train can be trusted",
        "Levels": {
            "good": "Distinct and regular",
            "fair": "Probably one unit, with some errors",
            "doubtful": "Background or unreliable: not to be counted as a motor unit",
            "ungraded": "Not judged",
        },
    },
}


def write_sidecar(events: str | os.PathLike[str], settings: str) -> bool:
    """False if another file, such as a model, has the sidecar's name. That file is left alone."""
    path = Path(events).with_suffix(".json")
    source = f"Decomposed by pydecoder {__version__}: {settings}"
    if not os.path.isfile(events) or (path.exists() and not _is_ours(path)):
        return False
    document = _COLUMNS | {"unit_id": _COLUMNS["unit_id"] | {"Derivation": source}}
    with atomic_write(path) as file:
        file.write(json.dumps(document, indent=2).encode() + b"\n")
    return True


def _is_ours(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return b'"Decomposed by pydecoder' in file.read(1 << 16)
