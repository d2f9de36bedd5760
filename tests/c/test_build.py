"""The library's layout, and how it builds inside other people's projects."""

import re
import subprocess
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

from firmware_sim.cortex_m7.footprint import declared_functions

CSRC = Path(__file__).resolve().parents[2] / "csrc"
# A folder includes only from itself and from those after it.
ORDER = (
    *("wire", "decoder", "effort", "units", "hough", "peel", "hmm", "match", "residual"),
    *("stimulus", "front", "base"),
)
PYTHON_ONLY = ("offline", "resolve")
SOURCES = [path for path in CSRC.glob("*/*.[ch]") if path.parent.name != "build"]

FINDS_A_GAP = """
#include "pydecoder.h"
#include <math.h>
#include <stdlib.h>
int main(void) {
    const float one = 1, samples[100] = {1, 2, 1, [50] = NAN};
    const emg_model model = {10000, 500, 1, &one, 1, 80};
    const emg_config config = {0};
    emg_decoder *decoder = malloc(emg_size(&config));
    emg_event event;
    if (emg_init(decoder, emg_size(&config), &config, &model))
        return 2;
    emg_feed(decoder, samples, 100);
    return !(emg_next_event(decoder, &event) && event.kind == EMG_GAP && event.sample == 50);
}
"""


def includes(path):
    names = re.findall(r'^#include "(.*)"', path.read_text(), re.MULTILINE)
    return [(path.parent / name).resolve() for name in names]


def test_includes_run_one_way():
    assert {path.parent.name for path in SOURCES} <= {*ORDER, *PYTHON_ONLY}
    for path in SOURCES:
        folder = path.parent.name
        allowed = (folder, "base") if folder in PYTHON_ONLY else ORDER[ORDER.index(folder) :]
        for included in includes(path):
            assert included.exists() and included.suffix == ".h", path
            assert included.parent == CSRC or included.parent.name in allowed, path
            assert included != CSRC / "decoder" / "state.h" or folder == "decoder", path
    TopologicalSorter({path: includes(path) for path in SOURCES}).prepare()


def test_built_ins_stay_in_base():
    for path in SOURCES:
        if path.parent.name not in ("base", *PYTHON_ONLY):
            assert not re.search("__builtin|__attribute|__asm", path.read_text()), path


@pytest.mark.parametrize("flags", ["-O1 -ffast-math", "-O0 -DEMG_NO_BUILTINS -Wno-unused-function"])
def test_the_archive_exports_the_header_alone_and_sees_a_gap(tmp_path, flags):
    settings = [f"OUT={tmp_path}", f"CFLAGS=-Werror {flags}"]
    subprocess.run(["make", "-s", "-C", CSRC, *settings], check=True)
    archive = tmp_path / "libpydecoder.a"
    listing = subprocess.check_output(["nm", "--extern-only", "--defined-only", archive], text=True)
    assert set(re.findall(r" \w (\w+)$", listing, re.MULTILINE)) == declared_functions()
    (tmp_path / "gap.c").write_text(FINDS_A_GAP)
    subprocess.run(
        ["cc", f"-I{CSRC}", "gap.c", archive, "-lm", "-o", "gap"], cwd=tmp_path, check=True
    )
    subprocess.run([tmp_path / "gap"], check=True)


@pytest.mark.parametrize("flag", ["-ffast-math", "-Ofast", "-ffinite-math-only"])
def test_the_sources_refuse_flags_that_hide_nan(flag):
    command = ["cc", "-E", flag, *CSRC.glob("*.c")]
    refused = subprocess.run(command, capture_output=True, text=True)
    assert refused.returncode and "-fno-fast-math" in refused.stderr
    subprocess.run([*command, "-fno-fast-math"], capture_output=True, check=True)


def test_every_extension_has_a_plain_fallback():
    """What a compiler other than GCC and Clang is given, and what MSVC lacks of C11."""
    units = [CSRC / "pydecoder.c"]
    units += [path for name in ("wire", "resolve", "offline") for path in CSRC.glob(f"{name}/*.c")]
    flags = ["-std=c11", "-DEMG_NO_BUILTINS", "-DEMG_SHARE_INTERNALS", "-fdirectives-only"]
    text = subprocess.check_output(["gcc", "-E", *flags, *units], text=True)
    ours = "".join(re.findall(rf'(?ms)^# \d+ "{CSRC}.*?(?=^# \d+ "|\Z)', text))
    assert "emg_feed" in ours
    assert not re.findall(r".*(?:__builtin|__attribute|__asm|max_align_t|\[static ).*", ours)
