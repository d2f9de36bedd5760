"""Decoding a file's channels side by side, each in a process of its own."""

import argparse
import io
import multiprocessing
import os
import signal
import tempfile
import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, as_completed
from contextlib import contextmanager, redirect_stderr
from dataclasses import dataclass, field
from pathlib import Path

from pydecoder.calibration import NoUnitsError
from pydecoder.cli.decoding import Decoding, run_decoding, start_decoding
from pydecoder.cli.progress import progress, warn
from pydecoder.cli.signal_options import recording_file
from pydecoder.discharges import Discharges
from pydecoder.errors import InputError, RunError
from pydecoder.files import Recording
from pydecoder.files.spool import Spool, in_time_order
from pydecoder.model import Model
from pydecoder.report.summary import Summary
from pydecoder.shared_units import SharedUnit, SharedUnitFinder
from pydecoder.system import ENDING_SIGNALS

_WARNING = "warning: "


@dataclass
class Channels:
    """What each channel gave, by its number: a decoding, or the reason why it has no units."""

    args: argparse.Namespace
    recordings: Sequence[Recording]
    decodings: dict[int, Decoding] = field(default_factory=dict)
    empty: dict[int, str] = field(default_factory=dict)
    shared: list[SharedUnit] = field(default_factory=list)

    @property
    def several(self) -> bool:
        return len(self.recordings) > 1

    @property
    def summaries(self) -> dict[int, Summary]:
        return {channel: one.summary for channel, one in sorted(self.decodings.items())}

    @property
    def grades(self) -> dict[tuple[int, int], str]:
        return {
            (channel, unit.id): unit.grade
            for channel, summary in self.summaries.items()
            for unit in summary.units.values()
        }

    def batches(self) -> Iterator[Discharges]:
        return in_time_order(one.found for _, one in sorted(self.decodings.items()))

    def warnings(self) -> list[str]:
        texts = {channel: [reason] for channel, reason in self.empty.items()}
        texts |= {channel: summary.warnings() for channel, summary in self.summaries.items()}
        return [self.label(n) + text for n in sorted(texts) for text in texts[n]]

    def label(self, channel: int) -> str:
        return f"channel {channel}: " if self.several else ""

    def decode(self) -> None:
        models = self._models()
        if self.several:
            self._decode_in_parallel(models)
            finder = SharedUnitFinder()
            for batch in self.batches():
                finder.add(batch)
            finder.finish()
            self.shared = finder.found
            return
        [recording] = self.recordings
        try:
            decoding = start_decoding(self.args, recording, models[0], Spool())
        except NoUnitsError as error:
            self.empty[recording.channel] = str(error)
        else:
            self.decodings[recording.channel] = decoding
            run_decoding(self.args, recording, decoding)

    def _models(self) -> Sequence[Model | None]:
        paths, count = self.args.model or (), len(self.recordings)
        if len(paths) not in (0, 1, count):
            raise InputError(
                f"{len(paths)} models were given for {count} channel(s); give --model once for "
                "each channel, or choose channels with --channel"
            )
        if len(paths) == 1 < count:
            warn("every channel starts from the same model")
        models = [Model.load(path) for path in paths]
        return models * (count // len(models)) if models else [None] * count

    def _decode_in_parallel(self, models: Sequence[Model | None]) -> None:
        task = f"Decoding {len(models)} channels"
        logs: dict[int, str] = {}
        with tempfile.TemporaryDirectory() as folder, _pool(len(models)) as pool:
            jobs = {
                pool.submit(_decode_one, self.args, one.channel, model, folder): one.channel
                for one, model in zip(self.recordings, models, strict=True)
            }
            with progress(task) as advance:
                for done, job in enumerate(as_completed(jobs), 1):
                    channel = jobs[job]
                    try:
                        self.decodings[channel], logs[channel] = job.result()
                    except NoUnitsError as error:
                        self.empty[channel] = str(error)
                    except InputError as error:
                        raise InputError(f"{self.label(channel)}{error}") from error
                    advance(done / len(jobs))
        for channel, log in sorted(logs.items()):
            for line in log.splitlines():
                if line.startswith(_WARNING):
                    warn(self.label(channel) + line.removeprefix(_WARNING))


@contextmanager
def ending_cleanly() -> Iterator[None]:
    """Treat a request to end, or a closed terminal, as Ctrl-C, so that the same tidying runs."""
    in_charge = threading.current_thread() is threading.main_thread()
    fatal = [n for n in ENDING_SIGNALS if signal.getsignal(n) == signal.SIG_DFL]
    for number in fatal if in_charge else ():
        signal.signal(number, signal.default_int_handler)
    try:
        yield
    finally:
        for number in fatal if in_charge else ():
            signal.signal(number, signal.SIG_DFL)


@contextmanager
def _pool(jobs: int) -> Iterator[ProcessPoolExecutor]:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    # The channels fill the cores, so NumPy's own threads would only contend with them.
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    others = set(multiprocessing.active_children())
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(min(jobs, cores or 1), context, _serve_parent) as pool:
        try:
            yield pool
        except BrokenExecutor as error:
            raise RunError("a channel's process was killed, perhaps for lack of memory") from error
        except BaseException:
            for worker in set(multiprocessing.active_children()) - others:
                worker.kill()
            raise


def _serve_parent() -> None:
    """The parent answers Ctrl-C for all, and no worker outlives it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def follow() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=follow, daemon=True).start()


def _decode_one(
    args: argparse.Namespace, channel: int, model: Model | None, folder: str
) -> tuple[Decoding, str]:
    with redirect_stderr(io.StringIO()) as log:
        recording = recording_file(args).recording(channel)
        decoding = start_decoding(args, recording, model, Spool(Path(folder, str(channel))))
        run_decoding(args, recording, decoding)
    return decoding, log.getvalue()
