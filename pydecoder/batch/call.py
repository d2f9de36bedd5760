"""`pydecoder.decode`."""

import warnings
from collections.abc import Sequence
from numbers import Number
from typing import Any, overload

from numpy.typing import NDArray

from pydecoder.batch.options import Channel, Location, Options, Progress, quiet
from pydecoder.batch.result import Result
from pydecoder.batch.study import decode_each
from pydecoder.discharges import Discharges
from pydecoder.errors import InputError
from pydecoder.files import Recording
from pydecoder.model import Model

One = Location | Recording | NDArray[Any]


@overload
def decode(recording: One, **options: Any) -> Result: ...
@overload
def decode(recording: list[Any] | tuple[Any, ...], **options: Any) -> list[Result]: ...
def decode(
    recording: One | list[Any] | tuple[Any, ...],
    *,
    channel: Channel | Sequence[Channel] | None = None,
    force_channel: Channel | Recording | None = None,
    rate: float | None = None,
    same_units: bool = False,
    joint: bool = False,
    model: Model | Location | Sequence[Model | Location] | None = None,
    method: str | None = None,
    discharges: Location | Discharges | None = None,
    workers: int = 1,
    progress: Progress | None = None,
    **options: Any,
) -> Result | list[Result]:
    """Find each motor unit's discharges in a file, a `Recording`, or an array at `rate` Hz.

    A list of recordings gives a list of results. One that fails raises a warning and has an
    `error`, and the rest go on. With `same_units` they share one set of ids. With `discharges`,
    that list is graded and measured, and nothing is decoded. The other flags of `pydecoder decode`
    that concern reading and decoding are keywords too, such as `start`, `scale` and `dtype`.

    With `joint`, or a joint model, the channels give one list of units: all of them, unless
    `channel` chooses some. A discharge's `channel` is then the one on which its unit is largest.

    `progress` is called with a task's name and the share of it that is done. More `workers` than
    one are processes, so a script must then guard its work with `if __name__ == "__main__"`.
    """
    asked = Options(
        channel=channel,
        force_channel=force_channel,
        rate=rate,
        same_units=same_units,
        joint=joint,
        model=model,
        method=method,
        discharges=discharges,
        **options,
    )
    sources = list(recording) if isinstance(recording, list | tuple) else [recording]
    if not sources:
        raise InputError("the list of recordings is empty")
    several = isinstance(recording, list | tuple) and not isinstance(sources[0], Number)
    results = list(
        decode_each(sources if several else [recording], asked, progress or quiet, workers)
    )
    for result in results:
        if result.error is not None and not several:
            raise result.error
        if result.error is not None:
            warnings.warn(f"{result.trial.name} was not decoded: {result.error}", stacklevel=2)
    return results if several else results[0]
