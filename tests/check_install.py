"""Installs the committed tree in each way that a user can, and runs it outside the checkout."""

import os
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from tests.samples import write_samples

CHECKOUT = Path(__file__).resolve().parents[1]

# Git's patterns for the files that every install must hold.
SHIPPED = (
    "pydecoder",
    "csrc",
    "firmware_sim",
    ":!*.pyx",
    ":!*.pxi",
    ":!*/_native/*.[ch]",
    ":!*.mk",
    ":!*/cortex_m7/*",
)

INSPECTION = """
import importlib.util, pathlib, sys
import pydecoder, pydecoder.cli.stream
pydecoder.stream, pydecoder.Decoder
assert "scipy" not in sys.modules, "the live path loaded SciPy"
assert not importlib.util.find_spec("matplotlib"), "an extra was installed unasked"
package = pathlib.Path(pydecoder.__file__).parent
assert package.is_relative_to(sys.prefix), package
for name in sys.argv[1:]:
    assert (package / name).is_file() or (package.parent / name).is_file(), f"{name} is missing"
print(pydecoder.get_include())
"""


def run(*words, cwd):
    done = subprocess.run(words, cwd=cwd, capture_output=True, text=True, stdin=subprocess.DEVNULL)
    if done.returncode:
        sys.exit(f"{' '.join(map(str, words))} failed:\n{done.stdout}{done.stderr}")
    return done.stdout


def check(name, requirement, scratch):
    folder = scratch / name
    folder.mkdir()
    write_samples(folder)
    tools = folder / "venv" / "bin"
    run(sys.executable, "-m", "venv", "venv", cwd=folder)
    run(tools / "pip", "install", "--no-compile", requirement, cwd=folder)
    shipped = run("git", "ls-files", *SHIPPED, cwd=scratch / "clone").splitlines()
    sources = run(tools / "python", "-c", INSPECTION, *shipped, cwd=folder).strip()
    run("make", "-C", sources, f"OUT={folder}/library", "CFLAGS=-O0", cwd=folder)
    run(tools / "pydecoder", "decode", "recording.hea", "-o", "installed.csv", cwd=folder)
    assert len((folder / "installed.csv").read_text().splitlines()) > 100
    run(tools / "pydecoder", "demo", "--duration=8", "--monitor=0", cwd=folder)
    print(f"{name}: installed; decode and demo ran, and the C library built", flush=True)


def main():
    # These builds only have to show that the package is whole.
    os.environ["CFLAGS"] = "-O0"
    with tempfile.TemporaryDirectory() as temporary:
        scratch = Path(temporary).resolve()
        run("git", "clone", CHECKOUT, "clone", cwd=scratch)
        run(sys.executable, "-m", "build", "--outdir", "dist", "clone", cwd=scratch)
        requirements = {
            "wheel": next(scratch.glob("dist/*.whl")),
            "sdist": next(scratch.glob("dist/*.tar.gz")),
            "git": f"git+{(scratch / 'clone').as_uri()}",
        }
        with ThreadPoolExecutor() as pool:
            list(pool.map(lambda pair: check(*pair, scratch), requirements.items()))


if __name__ == "__main__":
    main()
