"""The options that `stream` and `latency` share, and ending a run on a signal."""

import argparse
import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from pydecoder.files import listed_channels
from pydecoder.live import BOARDS, DEFAULT_BAUD, DETECTIONS, KINDS, Board, LinkSettings
from pydecoder.system import ENDING_SIGNALS


def add_link_options(parser: argparse.ArgumentParser, protocol_required: bool) -> None:
    group = parser.add_argument_group("the amplifier")
    group.add_argument(
        "--protocol", choices=KINDS, required=protocol_required, help="the kind of amplifier"
    )
    group.add_argument(
        "--baud",
        type=int,
        metavar="N",
        help=f"default: {Board().baud} or the --board's for spikerbox, otherwise {DEFAULT_BAUD}",
    )
    group.add_argument(
        "--rate", type=float, metavar="HZ", help="default: the board's, or else the model's"
    )
    group.add_argument(
        "--channels",
        type=int,
        metavar="N",
        help="channels on the wire: needed for raw (default 1); sets those of a SpikerShield, "
        "a Quattrocento or a sound card",
    )
    group.add_argument(
        "--channel",
        type=channel_numbers,
        action="extend",
        metavar="N",
        help="decode only this, or these, as in 0,2 or 0-31; repeatable",
    )
    group.add_argument(
        "--board",
        choices=BOARDS,
        metavar="TYPE",
        help=f"a SpikerBox's type, if it does not say: {', '.join(BOARDS)}",
    )
    group.add_argument(
        "--detection", choices=DETECTIONS, help="of a Quattrocento's inputs (default monopolar)"
    )


def channel_numbers(text: str) -> list[int]:
    try:
        return [int(number) for number in listed_channels(text)]
    except ValueError:
        raise argparse.ArgumentTypeError(f"must be like 3, 0,2 or 0-31, not {text}") from None


def link_settings(args: argparse.Namespace) -> LinkSettings:
    return LinkSettings(
        port=args.port,
        protocol=args.protocol,
        baud=args.baud,
        rate=args.rate,
        channels=args.channels,
        board=args.board,
        detection=args.detection,
        only_channels=args.channel or (),
    )


@contextmanager
def stopping_on_signals(stop: Callable[[], None]) -> Iterator[None]:
    """Ctrl-C, SIGTERM and a hang-up call `stop` instead of interrupting a write."""
    # Under nohup, a hang-up is ignored.
    numbers = [signal.SIGINT, *(n for n in ENDING_SIGNALS if signal.getsignal(n) != signal.SIG_IGN)]
    previous = {number: signal.signal(number, lambda *_: stop()) for number in numbers}
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
