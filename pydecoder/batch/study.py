"""From recordings to results: opens each, shares out the jobs, and keeps failures apart."""

import os
from collections import Counter, deque
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import BrokenExecutor, Future
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

from pydecoder.batch import session
from pydecoder.batch.decoding import Decoding
from pydecoder.batch.jobs import Job
from pydecoder.batch.lists import for_groups, open_list
from pydecoder.batch.options import Options, Progress, name_of, quiet
from pydecoder.batch.result import Result
from pydecoder.batch.trial import Source, Trial, open_trial, source_name
from pydecoder.batch.workers import pool
from pydecoder.calibration import NoUnitsError
from pydecoder.discharges import make_discharges
from pydecoder.errors import InputError
from pydecoder.files import Recording
from pydecoder.model import Model


@dataclass
class _Batch:
    """Results that the same jobs fill in: one recording's, or all that share their units."""

    results: list[Result] = field(default_factory=list)
    sources: list[Source] = field(default_factory=list)
    jobs: list[Job] = field(default_factory=list)
    futures: list[Future[list[Decoding]]] = field(default_factory=list)

    @property
    def opened(self) -> list[Result]:
        return [result for result in self.results if result.error is None]


def short_names(sources: Sequence[Source]) -> list[str]:
    """Each file's stem, or as much more of its path as tells it from the others."""
    paths = [Path(os.path.abspath(source_name(source))) for source in sources]
    names = [path.stem for path in paths]
    for depth in range(1, 8):
        counts = Counter(name.casefold() for name in names)
        for n, path in enumerate(paths):
            if counts[names[n].casefold()] > 1:
                last = path.stem if depth < 3 else path.name
                names[n] = "_".join(
                    [*path.parts[1:-1][-(depth if depth < 3 else depth - 2) :], last]
                )
    if len({name.casefold() for name in names}) < len(names):
        return [f"{path.stem}_{n}" for n, path in enumerate(paths, 1)]
    return names


def decode_each(
    sources: Sequence[Source],
    options: Options,
    progress: Progress = quiet,
    workers: int = 1,
    opened: Callable[[Result], None] = lambda result: None,
) -> Generator[Result, None, None]:
    """A result for each source, in order. What goes wrong with one becomes its `error`.

    `opened` sees each result before it is decoded, and may refuse it or change its options.
    If an interruption is the error, the result has what was decoded so far, and is the last.
    """
    models = [one if isinstance(one, Model) else Model.load(one) for one in options.models]
    options = replace(options, joint=options.joint or any(one.contacts for one in models))
    named = list(zip(sources, short_names(sources), strict=True))
    lots = [named] if options.same_units else [[one] for one in named]
    _check_lists(options, len(lots))
    portable = not any(isinstance(one, Recording) for one in (*sources, options.force_channel))
    waiting: deque[_Batch] = deque()
    with ExitStack() as stack:
        executor, task = None, f"Decoding {len(lots)} recordings"
        for number, lot in enumerate(lots, 1):
            waiting.append(batch := _open(lot, options, models, opened))
            if portable and workers > 1 and len(lots) * len(batch.jobs) > 1:
                executor = executor or stack.enter_context(pool(workers))
                batch.futures = [
                    executor.submit(j.reopen_and_run, batch.sources) for j in batch.jobs
                ]
            # Only so many files are open at once, however long the list.
            while len(waiting) > (4 * workers if executor and number < len(lots) else 0):
                batch, done = waiting.popleft(), number - len(waiting) - 1
                if len(lots) > 1:
                    progress(task, done / len(lots))
                _finish(batch, progress if len(lots) == 1 else quiet)
                for result in batch.results:
                    yield result
                    if isinstance(result.error, KeyboardInterrupt):
                        raise result.error


def _check_lists(options: Options, recordings: int) -> None:
    if recordings > 1 and options.templates_from is not None:
        raise InputError(
            "--templates-from annotates one recording; with --same-units it is taken for the first"
        )
    given = options.discharges
    if recordings > 1 and given is not None and not os.path.isdir(name_of(given, "")):
        raise InputError("for several recordings, --discharges is a folder with NAME.csv for each")


def _open(
    lot: Sequence[tuple[Source, str]],
    options: Options,
    models: Sequence[Model],
    opened: Callable[[Result], None],
) -> _Batch:
    batch = _Batch()
    for source, name in lot:
        if os.path.isdir(folder := name_of(options.discharges, "")):
            options = replace(options, discharges=Path(folder, f"{name}.csv"))
        result = Result(name, Trial(source_name(source), []), options)
        try:
            result.trial = open_trial(source, options)
            if batch.sources:
                session.check_alike(result.trial, batch.opened[0].trial)
            if len(models) == 1 < len(result.trial.groups):
                result.trial.remarks.append("every channel starts from the same model")
            opened(result)
            batch.jobs = batch.jobs or _jobs(result.trial, result.options, models)
            batch.sources.append(source)
        except Exception as error:
            result.error = error
        batch.results.append(result)
    return batch


def _jobs(trial: Trial, options: Options, models: Sequence[Model]) -> list[Job]:
    groups = trial.groups
    if (given := options.discharges) is not None:
        listed = open_list(given, options, trial.channels[0].rate_hz)
        marks = for_groups(name_of(given), listed, groups)
        return [
            Job(options, place, marks=marks.get(group[0].channel, make_discharges([], [])))
            for place, group in enumerate(groups)
        ]
    for model in models if options.joint else ():
        if len(models) > 1:
            raise InputError("joint decoding takes one --model, made by `calibrate --joint`")
        if model.channels != len(trial.channels):
            raise InputError(
                f"the model is for {model.channels} channel(s), and {len(trial.channels)} are to "
                "be decoded jointly; give --channel as it was for `calibrate --joint`"
            )
    if len(models) not in (0, 1, len(groups)):
        raise InputError(
            f"{len(models)} models were given for {len(groups)} channel(s); give --model once for "
            "each channel, or choose channels with --channel"
        )
    return [
        Job(options, n, models[n % len(models)] if models else None) for n in range(len(groups))
    ]


def _finish(batch: _Batch, progress: Progress) -> None:
    results, jobs = batch.opened, batch.jobs
    trials = [result.trial for result in results]
    for job in jobs:
        if len(jobs) > 1:
            progress(f"Decoding {len(jobs)} channels", job.place / len(jobs))
        started = partial(results[0].decodings.__setitem__, job.place)
        try:
            if batch.futures:
                decodings = batch.futures[job.place].result()
            else:
                decodings = job.run(trials, progress if len(jobs) == 1 else quiet, started)
            for result, decoding in zip(results, decodings, strict=True):
                result.decodings[job.place] = decoding
        except NoUnitsError as error:
            for result in results:
                result.without_units[job.place] = str(error)
        except BrokenExecutor:
            raise
        except (Exception, KeyboardInterrupt) as error:
            for result in results:
                labelled = InputError(result.label(job.place) + str(error))
                result.error = labelled if isinstance(error, InputError) else error
            return
    for result in results:
        if not result.decodings:
            reasons = (result.label(n) + text for n, text in result.without_units.items())
            result.error = NoUnitsError("\n".join(reasons))
