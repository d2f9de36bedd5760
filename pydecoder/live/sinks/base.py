"""What an output must provide."""

from collections.abc import Sequence

from pydecoder.live.events import Event
from pydecoder.live.wire.pieces import Frames, Gap, Layout
from pydecoder.model import Model


class Sink:
    """Calls come from the decoding loop, so all but the last two must neither block nor compute.

    What is passed never changes afterwards, and may be kept or handed to another thread.
    `failure` ends the run. `dropped` counts the events that the consumer never got.
    """

    name = "output"
    failure: str | None = None
    # If not, it may be spared the calls that bring nothing else.
    wants_discharges = True
    wants_signal = False
    wants_models = False

    @property
    def dropped(self) -> int:
        return 0

    def begin(self, layout: Layout) -> None:
        """Once, before any signal. `layout.rate_hz` is the rate in use."""

    def signal(self, first_frame: int, pieces: Sequence[Frames | Gap]) -> None:
        """If it `wants_signal`: the counts of every column, within 20 ms of their arrival.

        They come whether or not decoding has begun, and each call carries on from the last.
        """

    def send(self, events: Sequence[Event]) -> None:
        """Events, as they are made."""

    def model(self, channel: int, model: Model) -> None:
        """If it `wants_models`: a channel's units as now tracked, about once a second."""

    def drain(self) -> None:
        """Before the last status: deliver what is left within a bounded time, or count it."""

    def close(self) -> None:
        """Within a bounded time. Data that is abandoned must set `failure`."""
