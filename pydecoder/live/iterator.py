"""A live run in a background thread, as a Python iterator."""

import os
import threading
import time
import weakref
from collections.abc import Sequence

from pydecoder.live.events import Event, Rates, as_delivered
from pydecoder.live.session import Observer, Session
from pydecoder.live.settings import FilePath, LinkSettings, RunSettings
from pydecoder.live.sinks.base import Sink
from pydecoder.live.sinks.delivery import Mailbox
from pydecoder.live.sinks.recorder import Recorder
from pydecoder.model import Model


class _Inbox(Sink):
    name = "the iterator"

    def __init__(self) -> None:
        self.mailbox: Mailbox[Event] = Mailbox()
        self.latest: dict[int, Rates] = {}
        self.error: Exception | None = None

    @property
    def dropped(self) -> int:
        return self.mailbox.dropped

    def send(self, events: Sequence[Event]) -> None:
        self.latest.update((event.channel, event) for event in events if isinstance(event, Rates))
        self.mailbox.put(events)


class Stream:
    """Yields `Discharge`, `Rates` and `Status` events until the run ends or is closed."""

    def __init__(
        self,
        link: LinkSettings,
        settings: RunSettings,
        sinks: Sequence[Sink] = (),
        observer: Observer | None = None,
    ) -> None:
        self._inbox = _Inbox()
        session = Session(link, settings, [self._inbox, *sinks], observer)
        self._marks = session.marks
        thread = threading.Thread(target=_run, args=(session, self._inbox), daemon=True)
        thread.start()
        # Also runs when a loop is left without `with`, and at exit, so files are always completed.
        self._finish = weakref.finalize(self, _finish, session, thread)

    def __iter__(self) -> "Stream":
        return self

    def __next__(self) -> Event:
        while (events := self._inbox.mailbox.take(1)) is not None:
            if events:
                return as_delivered(events[0], time.monotonic())
        self.close()
        raise StopIteration

    def __enter__(self) -> "Stream":
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def latest_rates(self, channel: int = 0) -> Rates:
        """The newest rates, whatever is queued. For a control loop that keeps its own time."""
        now = time.monotonic()
        rates = self._inbox.latest.get(channel)
        return as_delivered(rates, now) if rates else Rates(0.0, channel, {}, 0.0, True, now)

    def mark_effort(self, wait: bool = True) -> None:
        """Make the last 2 s an effort of 1. After a cold start, effort is not valid before this.

        A `Status` tells the outcome. With `wait`, a failure also raises `InputError`.
        """
        outcome = self._marks.request()
        if wait:
            outcome.result()

    def close(self) -> None:
        """End the run, complete its files and free the port. Raises what ended it, if anything."""
        self._finish()
        error, self._inbox.error = self._inbox.error, None
        if error is not None:
            raise error


def _run(session: Session, inbox: _Inbox) -> None:
    try:
        session.run()
    except Exception as error:
        inbox.error = error
    finally:
        inbox.mailbox.close()


def _finish(session: Session, thread: threading.Thread) -> None:
    session.stop()
    if thread is not threading.current_thread():
        thread.join()


def stream(
    port: FilePath,
    *,
    protocol: str,
    model: Model | FilePath | Sequence[Model | FilePath] | None = None,
    calibrate: float | None = None,
    baud: int | None = None,
    rate: float | None = None,
    channels: int | None = None,
    channel: int | Sequence[int] | None = None,
    board: str | None = None,
    scale: float | None = None,
    frozen: bool = False,
    duration: float | None = None,
    record: FilePath | None = None,
    save_model: FilePath | None = None,
    save_adapted: FilePath | None = None,
    realtime: bool = False,
    delay_ms: float | None = None,
    detection: str | None = None,
    joint: bool = False,
) -> Stream:
    """Decode live from an amplifier. The arguments are those of `pydecoder stream`.

    With neither `model` nor `calibrate` it starts cold, and `mark_effort` sets the scale of effort.
    Decoding runs in a thread and never waits for you: if 4096 events are queued, the oldest are
    dropped and counted in `Status.dropped`. An event that waited over 100 ms is marked stale.
    """
    link = LinkSettings(
        port=os.fspath(port),
        protocol=protocol,
        baud=baud,
        rate=rate,
        channels=channels,
        board=board,
        detection=detection,
        only_channels=[channel] if isinstance(channel, int) else channel or (),
    )
    given = [model] if isinstance(model, Model | str | os.PathLike) else model or []
    settings = RunSettings(
        models=[each if isinstance(each, Model) else Model.load(each) for each in given],
        calibrate=calibrate,
        scale=scale,
        frozen=frozen,
        duration=duration,
        save_model=save_model,
        save_adapted=save_adapted,
        realtime=realtime,
        delay_ms=delay_ms,
        joint=joint,
    )
    return Stream(link, settings, [] if record is None else [Recorder(record)])
