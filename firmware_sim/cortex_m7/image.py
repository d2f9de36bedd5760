"""Builds the firmware, with a model or without, and runs it on a stream of `framed` bytes."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from tempfile import NamedTemporaryFile, TemporaryDirectory

import numpy as np
from numpy.typing import NDArray

from firmware_sim.cortex_m7.targets import (
    CORTEX_M7,
    HERE,
    INCLUDES,
    ONE_CHANNEL,
    ROOT,
    STRICT,
    Target,
    call,
    library,
)
from pydecoder.c_model import c_header
from pydecoder.discharges import Discharges, make_discharges
from pydecoder.errors import RunError
from pydecoder.model import Model

# An instruction takes 2^7 ns and the timer ticks every 40, so that each instruction is resolved.
_ICOUNT_SHIFT = 7
TICKS_PER_INSTRUCTION = 2**_ICOUNT_SHIFT / 40
_RULER_INSTRUCTIONS = 200_000
_QEMU = (
    "qemu-system-arm -machine mps2-an500 -nodefaults -nic none -display none -no-reboot "
    f"-semihosting-config enable=on,target=native -icount shift={_ICOUNT_SHIFT},sleep=off -kernel"
)
_EVENT = np.dtype(
    [
        ("sample", "<u8"),
        ("fraction", "<f4"),
        ("kind", "<u4"),
        ("unit", "<u4"),
        ("amplitude", "<f4"),
        ("confidence", "<f4"),
    ],
    align=True,
)
_DISCHARGE, _UNIT_ADMITTED = 0, 6
SLOTS = 16

Counts = NDArray[np.int64]


@dataclass(frozen=True)
class Cold:
    """In place of a model. `storage` is that of an earlier run, to go on from."""

    channels: int = 1
    mark_at_block: int = 0
    storage: bytes = b""


@dataclass(frozen=True)
class Run:
    """What the Cortex-M7 did. Counts are instructions per block, after the one that initialises.

    `samples[i]` was taken in block `sample_blocks[i]`; meter.h says what they hold.
    """

    channels: int
    events: NDArray[np.void]
    blocks: Counts
    init_instructions: int
    mark_instructions: int
    state_bytes: int
    stack_bytes: int
    image: bytes
    storage: bytes
    samples: NDArray[np.uint32]
    sample_blocks: Counts

    @property
    def admitted(self) -> int:
        return int(np.sum(self.events["kind"] == _UNIT_ADMITTED))


def discharges_of(events: NDArray[np.void], rate_hz: float) -> Discharges:
    found = events[events["kind"] == _DISCHARGE]
    time_s = (found["sample"] + found["fraction"].astype(float)) / rate_hz
    return make_discharges(time_s, found["unit"], 0, found["amplitude"], found["confidence"])


def inspect_image(image: bytes, tool: str, *options: str, stdin: bytes = b"") -> str:
    """What one of the cross compiler's tools prints about an image."""
    with NamedTemporaryFile() as file:
        file.write(image)
        file.flush()
        return call([CORTEX_M7.prefix + tool, *options, file.name], stdin=stdin).decode()


def run_hosted(target: Target, model: Model | Cold, wire: bytes) -> NDArray[np.void]:
    """The events of the same firmware, built as a Linux program."""
    with _built(target, model, [HERE / "hosted.c", "-static"]) as program:
        return np.frombuffer(call([*target.emulator, program], stdin=wire), _EVENT)


def run_cortex_m7(
    model: Model | Cold,
    wire: bytes,
    *,
    target: Target | None = None,
    sample_every: int = 0,
) -> Run:
    """Sampling adds its own instructions to the counts."""
    target = target or (ONE_CHANNEL if model.channels == 1 else CORTEX_M7)
    cold = model if isinstance(model, Cold) else Cold()
    arguments: list[str | Path] = [
        HERE / "mps2.c",
        _object(target, HERE / "meter.c"),
        f"-DMARK_AT_BLOCK={cold.mark_at_block}",
        f"-DSAMPLE_TICKS={round(sample_every * TICKS_PER_INSTRUCTION)}",
        "-nostartfiles",
        f"-T{HERE / 'mps2.ld'}",
    ]
    with _built(target, model, arguments) as program:
        folder = program.parent
        (folder / "wire.bin").write_bytes(wire)
        (folder / "storage.bin").write_bytes(cold.storage)
        call([*_QEMU.split(), program], folder=folder)
        ruler, state_bytes, stack_bytes = np.fromfile(folder / "summary.bin", "<u4").tolist()
        if abs(ruler / TICKS_PER_INSTRUCTION - _RULER_INSTRUCTIONS) > 5:
            raise RunError(f"QEMU's clock does not count instructions: it gave {ruler} ticks")
        records = np.fromfile(folder / "blocks.bin", "<u4").reshape(-1, 2)
        counts = np.rint(records[:, 0] / TICKS_PER_INSTRUCTION).astype(np.int64)
        # Like the initialisation, a mark is no step of the decoder, and pays nothing.
        mark = [cold.mark_at_block] if cold.mark_at_block else np.zeros(0, int)
        marking, counts, records = (
            counts[mark],
            np.delete(counts, mark),
            np.delete(records, mark, 0),
        )
        return Run(
            channels=model.channels,
            events=np.fromfile(folder / "events.bin", _EVENT),
            blocks=counts[1:],
            init_instructions=int(counts[0]),
            mark_instructions=int(marking.sum()),
            state_bytes=state_bytes,
            stack_bytes=stack_bytes,
            image=program.read_bytes(),
            storage=(folder / "storage.bin").read_bytes(),
            samples=np.fromfile(folder / "samples.bin", "<u4"),
            sample_blocks=np.repeat(np.arange(len(records)) - 1, records[:, -1]),
        )


@cache
def _object(target: Target, source: Path) -> Path:
    built = target.folder / "firmware" / f"{source.stem}.o"
    built.parent.mkdir(parents=True, exist_ok=True)
    call([*target.compiler, *STRICT, *INCLUDES, "-ffunction-sections", "-c", source, "-o", built])
    return built


@contextmanager
def _built(target: Target, model: Model | Cold, arguments: Sequence[str | Path]) -> Iterator[Path]:
    sources = (HERE / "firmware.c", ROOT / "csrc" / "wire" / "packets.c")
    parts = [
        f"-DMAX_UNITS={SLOTS}",
        HERE / "main.c",
        *(_object(target, source) for source in sources),
        *arguments,
    ]
    with TemporaryDirectory() as name:
        program = Path(name) / "firmware"
        if isinstance(model, Cold):
            parts.append(f"-DCOLD_CHANNELS={model.channels}")
        else:
            program.with_name("model.h").write_text(c_header(model))
        compiler = [*target.compiler, *STRICT, *INCLUDES, f"-I{name}", "-Wl,--gc-sections"]
        call([*compiler, *parts, library(target), "-o", program])
        yield program
