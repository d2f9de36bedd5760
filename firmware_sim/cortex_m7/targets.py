"""The processors that the core is built for, and building it for them."""

import os
import shutil
import subprocess
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

from pydecoder.errors import RunError

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]
BUILD = ROOT / "build" / "targets"
INCLUDES = [f"-I{folder}" for folder in (ROOT / "csrc", HERE, HERE.parent / "framed")]
STRICT = ["-std=c11", "-Wall", "-Wextra", "-Werror", "-Wvla"]
PACKAGES = (
    "gcc-aarch64-linux-gnu libc6-dev-arm64-cross gcc-arm-linux-gnueabihf libc6-dev-armhf-cross "
    "qemu-user gcc-arm-none-eabi libnewlib-arm-none-eabi qemu-system-arm"
)
TIMEOUT_S = 1800


@dataclass(frozen=True)
class Target:
    name: str
    prefix: str
    flags: tuple[str, ...] = ()
    emulator: tuple[str, ...] = ()

    @property
    def folder(self) -> Path:
        return BUILD / self.name

    @property
    def compiler(self) -> list[str]:
        return [f"{self.prefix}gcc", "-O2", *self.flags]


HOST = Target("host", "")
AARCH64 = Target("aarch64", "aarch64-linux-gnu-", emulator=("qemu-aarch64",))
ARMHF = Target("armhf", "arm-linux-gnueabihf-", emulator=("qemu-arm",))
# The smaller of the two floating-point units that a Cortex-M7 comes with: single precision only.
CORTEX_M7 = Target(
    "cortex-m7",
    "arm-none-eabi-",
    ("-Os", "-mcpu=cortex-m7", "-mfpu=fpv5-sp-d16", "-mfloat-abi=hard"),
)
ONE_CHANNEL = replace(
    CORTEX_M7, name="cortex-m7-one", flags=(*CORTEX_M7.flags, "-DEMG_ONE_CHANNEL")
)
AUDITED = replace(
    CORTEX_M7, name="cortex-m7-audited", flags=(*CORTEX_M7.flags, f"-include{HERE / 'audit.h'}")
)
LINUX_ARM = (AARCH64, ARMHF)
TARGETS = (ONE_CHANNEL, CORTEX_M7, *LINUX_ARM, HOST)


def call(command: Sequence[str | Path], *, folder: Path = ROOT, stdin: bytes = b"") -> bytes:
    """The standard output of a command that must succeed."""
    words = [str(word) for word in command]
    if not shutil.which(words[0]):
        raise RunError(f"{words[0]} is not installed; on Debian: apt install {PACKAGES}")
    # An outer make's variables, such as CC, are not meant for these builds.
    environment = {name: value for name, value in os.environ.items() if name != "MAKEFLAGS"}
    try:
        done = subprocess.run(
            words, cwd=folder, input=stdin, env=environment, capture_output=True, timeout=TIMEOUT_S
        )
    except subprocess.TimeoutExpired as error:
        raise RunError(f"{' '.join(words)} did not end in {TIMEOUT_S} s") from error
    if done.returncode:
        complaint = done.stderr.decode(errors="replace")
        raise RunError(f"{' '.join(words)} ended with status {done.returncode}\n{complaint}")
    return done.stdout


@cache
def library(target: Target) -> Path:
    """Build the static library as a user would, leaving each file's call graph beside it."""
    compiler, *flags = target.compiler
    call([compiler, "--version"])
    flags += [*STRICT, "-g", "-fcallgraph-info=su"]
    settings = [
        f"CC={compiler}",
        f"CFLAGS={' '.join(flags)}",
        f"OUT=../build/targets/{target.name}",
    ]
    call(["make", "-j2", "-C", "csrc", *settings])
    return target.folder / "libpydecoder.a"
