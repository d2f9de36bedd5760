"""Where the reference recordings are. docs/data.md lists them."""

import os
from pathlib import Path

_BESIDE_THE_CHECKOUT = Path(__file__).resolve().parents[2] / "shared" / "data"

DATA = Path(os.environ.get("PYDECODER_DATA") or _BESIDE_THE_CHECKOUT).expanduser().resolve()


def absent(path: Path) -> str:
    return f"needs {path}; set PYDECODER_DATA to the folder that docs/data.md describes"


def data_path(name: str) -> Path:
    """A file or folder of the data, for a benchmark, which cannot go on without it."""
    if not (DATA / name).exists():
        raise SystemExit(f"this {absent(DATA / name)}")
    return DATA / name
