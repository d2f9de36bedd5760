"""What the library takes in memory on a target, by stage, and what it needs from outside."""

import re
from dataclasses import dataclass
from functools import cache

from firmware_sim.cortex_m7.targets import HERE, INCLUDES, STRICT, Target, call, library
from pydecoder.errors import RunError

# Each stage's files in csrc/, by the start of their names. The rest belong to the pipeline.
STAGES = {
    "condition": ("condition", "window", "screen"),
    "match": ("match",),
    "beam": ("beam", "intervals"),
    "overlaps": ("review", "explain", "pending"),
    "track": ("units", "monitor"),
    "hough": ("hough",),
    "admit": ("discover",),
    "kernels": ("kernels",),
}
PIPELINE = "pipeline"
_INDIRECT = "__indirect_call"


@dataclass
class Size:
    """In bytes. `stack` is the deepest chain of calls that starts in the stage."""

    code: int = 0
    constants: int = 0
    writable: int = 0
    stack: int = 0


def stage_of(file_name: str) -> str:
    return next((s for s, starts in STAGES.items() if file_name.startswith(starts)), PIPELINE)


def sizes(target: Target) -> dict[str, Size]:
    found = {stage: Size() for stage in (*STAGES, PIPELINE)}
    listing = call([f"{target.prefix}size", "-A", library(target)]).decode()
    for member in filter(str.strip, listing.split("\n\n\n")):
        size = found[stage_of(member.split()[0])]
        for section, count in re.findall(r"^(\.\S+) +(\d+)", member, re.MULTILINE):
            if section.startswith(".text"):
                size.code += int(count)
            elif section.startswith((".rodata", ".data.rel.ro")):
                size.constants += int(count)
            elif section.startswith((".data", ".bss", ".tdata", ".tbss")):
                size.writable += int(count)
    for stage, depth in _stack_depths(target).items():
        found[stage].stack = depth
    return found


def state_bytes(target: Target) -> dict[str, int]:
    """By stage and in `total`, for a target that runs Linux programs."""
    program, source = target.folder / "state_sizes", HERE / "state_sizes.c"
    call([*target.compiler, *STRICT, *INCLUDES, source, library(target), "-static", "-o", program])
    lines = call([*target.emulator, program]).decode().splitlines()
    found = {stage: int(count) for stage, count in map(str.split, lines)}
    return found | {PIPELINE: 2 * found["total"] - sum(found.values())}


def outside_symbols(target: Target) -> set[str]:
    listing = call([f"{target.prefix}nm", "--extern-only", library(target)]).decode()
    symbols = [line.split()[-2:] for line in listing.splitlines() if len(line.split()) > 1]
    defined = {name for kind, name in symbols if kind != "U"}
    return {name for _, name in symbols} - defined


def _stack_depths(target: Target) -> dict[str, int]:
    """From the compiler's call graphs. The only indirect calls are those to kernels."""
    frames: dict[str, tuple[str, int]] = {}
    callees: dict[str, set[str]] = {}
    for path in library(target).parent.glob("*.ci"):
        graph = path.read_text()
        for name, count, kind in re.findall(r'title: "(.*?)".*?\\n(\d+) bytes \((.*?)\)', graph):
            if kind == "dynamic":
                raise RunError(f"{name} has a stack frame of no fixed size")
            frames[name] = stage_of(path.name), int(count)
        for caller, callee in re.findall(r'sourcename: "(.*?)" targetname: "(.*?)"', graph):
            callees.setdefault(caller, set()).add(callee)
    callees[_INDIRECT] = {name for name, (stage, _) in frames.items() if stage == "kernels"}

    @cache
    def depth(name: str) -> int:
        own = frames[name][1] if name in frames else 0
        return own + max(map(depth, callees.get(name, ())), default=0)

    try:
        return {
            stage: max(depth(name) for name in frames if frames[name][0] == stage)
            for stage, _ in frames.values()
        }
    except RecursionError as error:
        raise RunError("the core calls itself, so its stack has no bound") from error
