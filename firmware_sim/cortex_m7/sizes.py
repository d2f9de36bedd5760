"""What a built library takes in memory, what it offers, and what it needs from outside."""

import re
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from firmware_sim.cortex_m7.targets import HERE, INCLUDES, STRICT, Target, call, library
from pydecoder.errors import RunError

_INDIRECT = "__indirect_call"
_KERNEL = re.compile(r"(.*:)?(plain|vector)_\w+")


@dataclass(frozen=True)
class Library:
    """Sizes are in bytes. `stack` is that of the deepest chain of calls."""

    code: int
    constants: int
    writable: int
    stack: int
    exported: set[str]
    needed: set[str]


def inspect(target: Target, archive: Path) -> Library:
    """The compiler's call graphs must lie beside `archive`."""
    listing = call([f"{target.prefix}size", "-A", archive]).decode()
    sections = re.findall(r"^\.(\S+) +(\d+)", listing, re.MULTILINE)

    def size_of(pattern: str) -> int:
        return sum(int(count) for name, count in sections if re.match(pattern, name))

    listing = call([f"{target.prefix}nm", "--extern-only", archive]).decode()
    symbols = [line.split()[-2:] for line in listing.splitlines() if len(line.split()) > 1]
    exported = {name for kind, name in symbols if kind != "U"}
    return Library(
        code=size_of("text"),
        constants=size_of(r"rodata|data\.rel\.ro"),
        writable=size_of(r"t?data(?!\.rel\.ro)|t?bss"),
        stack=_deepest_stack("".join(path.read_text() for path in archive.parent.glob("*.ci"))),
        exported=exported,
        needed={name for _, name in symbols} - exported,
    )


def state_bytes(target: Target, channels: int) -> dict[str, int]:
    """By stage and in `total`, for a target that runs Linux programs."""
    program, source = target.folder / "state_sizes", HERE / "state_sizes.c"
    call([*target.compiler, *STRICT, *INCLUDES, source, library(target), "-static", "-o", program])
    lines = call([*target.emulator, program, str(channels)]).decode().splitlines()
    found = {stage: int(count) for stage, count in map(str.split, lines)}
    total = found.pop("total")
    return found | {"the rest": total - sum(found.values()), "total": total}


def _deepest_stack(graph: str) -> int:
    """The only indirect calls are those to kernels."""
    frames: dict[str, int] = {}
    callees: dict[str, set[str]] = {}
    for name, count, kind in re.findall(r'title: "(.*?)".*?\\n(\d+) bytes \((.*?)\)', graph):
        if kind == "dynamic":
            raise RunError(f"{name} has a stack frame of no fixed size")
        frames[name] = int(count)
    for caller, callee in re.findall(r'sourcename: "(.*?)" targetname: "(.*?)"', graph):
        callees.setdefault(caller, set()).add(callee)
    callees[_INDIRECT] = set(filter(_KERNEL.fullmatch, frames))

    @cache
    def depth(name: str) -> int:
        return frames.get(name, 0) + max(map(depth, callees.get(name, ())), default=0)

    try:
        return max(map(depth, frames))
    except RecursionError as error:
        raise RunError("the core calls itself, so its stack has no bound") from error
