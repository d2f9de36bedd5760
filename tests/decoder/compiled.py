"""Single C stages, built for ctypes."""

import ctypes
import re
import subprocess
from pathlib import Path

HERE = Path(__file__).parent
CSRC = HERE.parents[1] / "csrc"


def compiled(tmp_path_factory, source, shim=None):
    library = tmp_path_factory.mktemp("c") / "stage.so"
    sources = [CSRC / source, *([HERE / shim] if shim else [])]
    subprocess.run(["cc", "-shared", "-fPIC", f"-I{CSRC}", *sources, "-o", library], check=True)
    return ctypes.CDLL(str(library))


def constants(source):
    """A stage's named numbers, so that its twin follows its tuning."""
    pairs = re.findall(r"#define (\w+) ([\d.e-]+)f?\n", (CSRC / source).read_text())
    return {name: float(value) for name, value in pairs}
