"""The `--delay-ms` flag of every command that decodes."""

import argparse

from pydecoder.decoder import LONGEST_DELAY_MS, SHORTEST_DELAY_MS, check_delay
from pydecoder.errors import InputError


def add_delay_option(parser: argparse._ActionsContainer) -> None:
    parser.add_argument(
        "--delay-ms",
        type=_delay_ms,
        metavar="MS",
        help=f"report each discharge within this time, {SHORTEST_DELAY_MS} to "
        f"{LONGEST_DELAY_MS}; a shorter wait than the default costs accuracy",
    )


def _delay_ms(text: str) -> float:
    try:
        check_delay(float(text))
    except InputError as error:
        raise argparse.ArgumentTypeError(str(error)) from error
    except ValueError as error:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number") from error
    return float(text)
