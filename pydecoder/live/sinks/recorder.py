"""The raw signal as a WFDB record that opens at any moment, even after a kill or a power cut."""

import os
import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from pydecoder.atomic import atomic_write
from pydecoder.errors import InputError
from pydecoder.live.settings import FilePath
from pydecoder.live.sinks.delivery import Courier
from pydecoder.live.sinks.writing import WholeWriter
from pydecoder.live.wire.pieces import Frames, Gap, Layout
from pydecoder.system import open_claimed

# At least a minute of reads.
_QUEUED_BLOCKS = 1 << 16
_GAP_CHUNK_FRAMES = 1 << 16


def record_paths(path: FilePath) -> tuple[Path, Path]:
    """The header and the signal file of the record `path`, given with either ending or none."""
    given = Path(path)
    if given.is_dir():
        raise InputError(f"--record needs a name for the recording, and {path} is a folder")
    name = given.stem if given.suffix in (".hea", ".dat") else given.name
    if not re.fullmatch(r"[^\s#]\S*", name):
        raise InputError(f"a WFDB record's name cannot hold spaces or start with #: {name!r}")
    return given.with_name(f"{name}.hea"), given.with_name(f"{_plain(name)}.dat")


def _plain(name: str) -> str:
    """WFDB's own tools refuse a header whose names hold anything but plain ASCII words."""
    return re.sub(r"[^-\w]", "_", name.encode("ascii", "backslashreplace").decode())


class Recorder(Courier[Frames | Gap]):
    """The header states no length until a clean close. Gaps are invalid samples."""

    wants_signal, wants_discharges = True, False
    batch = _QUEUED_BLOCKS
    period_s = 0.05
    parting_s = 30.0

    def __init__(self, path: FilePath) -> None:
        self.header_path, self._data_path = record_paths(path)
        self.name = str(self._data_path)
        self._header_file = _create(self.header_path)
        try:
            self._data_file = _create(self._data_path)
        except InputError:
            os.close(self._header_file)
            self.header_path.unlink()
            raise
        self._frames = 0
        self._writer: WholeWriter | None = None
        super().__init__(_QUEUED_BLOCKS)

    @property
    def dropped(self) -> int:
        """It holds no events, and never goes on after a loss."""
        return 0

    def begin(self, layout: Layout) -> None:
        self._layout, self._channels = layout, layout.channels
        self._dtype = np.dtype("<i4" if layout.bits > 16 else "<i2")
        self._first_frame: list[int] = []
        self._sums = np.zeros(layout.channels, np.int64)

    def signal(self, first_frame: int, pieces: Sequence[Frames | Gap]) -> None:
        self._frames += sum(p.frames if isinstance(p, Gap) else len(p) for p in pieces)
        self.post(pieces)

    def describe_loss(self, items: int) -> str:
        written = os.fstat(self._data_file).st_size // (self._dtype.itemsize * self._channels)
        return f"the last {self._frames - written} of {self._frames} samples are missing from it"

    def deliver(self, items: list[Frames | Gap]) -> None:
        if self._mailbox.dropped:
            # Going on would shift every later sample in time.
            raise OSError(0, "the disk is too slow; the recording ends where it fell behind")
        if not items:
            return
        writer = self._writer or self._start()
        blocks: list[bytes] = []
        for item in items:
            if isinstance(item, Gap):
                invalid = np.full(self._channels, np.iinfo(self._dtype).min, self._dtype).tobytes()
                for first in range(0, item.frames, _GAP_CHUNK_FRAMES):
                    self._write(writer, blocks)
                    blocks = [invalid * min(_GAP_CHUNK_FRAMES, item.frames - first)]
            else:
                # The lowest code is kept for lost samples. In 32 bits, that is what it means here.
                counts = np.maximum(item, -32767) if self._dtype.itemsize == 2 else item
                blocks.append(counts.astype(self._dtype, copy=False).tobytes())
        self._write(writer, blocks)
        writer.sync()

    def conclude(self) -> None:
        os.fsync(self._data_file)
        if self._writer is not None:
            # If the disk has no room for it, the first header still serves.
            with suppress(OSError, InputError), atomic_write(self.header_path) as file:
                file.write(self._header(is_final=True))

    def close(self) -> None:
        super().close()
        if not self._thread.is_alive():
            is_empty = not os.fstat(self._data_file).st_size
            if self._writer is None:
                os.close(self._header_file)
            os.close(self._data_file)
            if is_empty:
                self.header_path.unlink(missing_ok=True)
                self._data_path.unlink(missing_ok=True)

    def _write(self, writer: WholeWriter, blocks: list[bytes]) -> None:
        data = b"".join(blocks)
        writer.write(data)
        frames = np.frombuffer(data, self._dtype).reshape(-1, self._channels)
        self._first_frame = self._first_frame or frames[:1].ravel().tolist()
        self._sums += frames.sum(axis=0, dtype=np.int64)

    def _header(self, is_final: bool = False) -> bytes:
        """WFDB's tools test the checksums once a length is stated."""
        layout, data = self._layout, self._data_path
        assert layout.rate_hz is not None
        record = f"{data.stem} {layout.channels} {float(layout.rate_hz)!r}"
        lines = [f"{record} {self._frames}" if is_final else record]
        form = f"{8 * self._dtype.itemsize} {layout.gain!r}(0)/{layout.units} {layout.bits} 0"
        for column, checksum in enumerate(self._sums.astype(np.int16).tolist()):
            first = self._first_frame[column] if self._first_frame else 0
            label = f" channel {layout.numbers[column]}" if layout.numbers else ""
            lines.append(f"{data.name} {form} {first} {checksum} 0{label}")
        return "\n".join([*lines, "# recorded by pydecoder stream", ""]).encode()

    def _start(self) -> WholeWriter:
        header = WholeWriter(self._header_file)
        header.write(self._header())
        header.sync(at_once=True)
        if self._data_path.stem != self.header_path.stem:
            with suppress(OSError):
                self.header_path.with_suffix(".dat").symlink_to(self._data_path.name)
        # The names must reach the disk too. Some file systems cannot sync a folder.
        with suppress(OSError):
            folder = os.open(self.header_path.parent, os.O_RDONLY)
            try:
                os.fsync(folder)
            finally:
                os.close(folder)
        self._writer = WholeWriter(self._data_file, self._dtype.itemsize * self._channels)
        # Windows cannot replace a file that is open.
        os.close(self._header_file)
        return self._writer


def _create(path: Path) -> int:
    try:
        return open_claimed(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL)
    except FileExistsError as error:
        raise InputError(
            f"{path} already exists, and a recording is never overwritten; give --record another "
            "name"
        ) from error
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from error
