"""Firmware written against a release still builds and decodes."""

import re
import subprocess
from pathlib import Path

import pytest

from pydecoder import read_discharges, read_recording, score

CSRC = Path(__file__).resolve().parents[2] / "csrc"
STRICT = ["-std=c11", "-Wall", "-Wextra", "-Werror"]


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    folder = tmp_path_factory.mktemp("library")
    subprocess.run(["make", "-s", "-C", CSRC, f"OUT={folder}", "CFLAGS=-O0"], check=True)
    return folder / "libpydecoder.a"


def built_and_run(folder, *words, given=b""):
    subprocess.run(["cc", *STRICT, *words, "-o", folder / "program"], check=True)
    return subprocess.check_output(folder / "program", input=given).decode()


@pytest.mark.parametrize("way", ["archive", "sources", "released header"])
def test_the_example_decodes_with_the_exported_model(release, archive, way, tmp_path):
    # A quoted include looks beside its file first, so the header is chosen by what is copied.
    for name in ["decode.c", "model.h"] + ["pydecoder.h"] * (way == "released header"):
        (tmp_path / name).write_bytes((release / name).read_bytes())
    library = [*sorted(CSRC.glob("*.c")), "-lm"] if way == "sources" else [archive]
    signal = read_recording(release / "session.hea").read().astype("float32").tobytes()
    printed = built_and_run(tmp_path, f"-I{CSRC}", tmp_path / "decode.c", *library, given=signal)
    (tmp_path / "found.csv").write_text(printed)
    result = score(read_discharges(tmp_path / "found.csv"), read_discharges(release / "spikes.csv"))
    assert result.accuracy > 0.97
    assert all(unit.found_unit == unit.reference_unit for unit in result.units)


def test_structures_constants_and_functions_are_as_released(release, archive, tmp_path):
    header = re.sub(r"/\*.*?\*/", "", (release / "pydecoder.h").read_text(), flags=re.DOTALL)
    values = sorted(set(re.findall(r"\bEMG_[A-Z_]+", header)) - {"EMG_VERSION_MINOR"})
    for body, name in re.findall(r"typedef struct \{(.*?)\} (\w+);", header, re.DOTALL):
        values.append(f"sizeof({name})")
        for field in re.findall(r"(\w+);", body):
            values += [f"offsetof({name}, {field})", f"sizeof((({name} *)0)->{field})"]
    # Declaring a function again is an error if its type has changed; its address needs linking.
    functions = re.findall(r"^(\w[\w *]*?\b(emg_\w+)\(.*?\);)", header, re.DOTALL | re.MULTILINE)
    assert len(values) > 80 and len(functions) >= 13
    lines = ["#include <stdio.h>", "#include <pydecoder.h>"]
    for minor in re.findall(r"EMG_VERSION_MINOR (\d+)", header):
        lines.append(f'_Static_assert(EMG_VERSION_MINOR >= {minor}, "it only rises");')
    lines += [f"{text} void (*keep_{n})(void) = (void (*)(void)){n};" for text, n in functions]
    lines += ["int main(void) {", *(f'printf("{v} %ld\\n", (long)({v}));' for v in values), "}\n"]
    (tmp_path / "layout.c").write_text("\n".join(lines))
    then, now = (
        built_and_run(tmp_path, f"-I{folder}", tmp_path / "layout.c", archive).splitlines()
        for folder in (release, CSRC)
    )
    assert now == then
