"""`--monitor`, which `stream` and `demo` share."""

import argparse

from pydecoder.cli.progress import say
from pydecoder.live import USUAL_PORT, Monitor


def add_monitor_option(group: argparse._ActionsContainer) -> None:
    group.add_argument(
        "--monitor",
        nargs="?",
        type=int,
        const=True,
        metavar="PORT",
        help=f"serve a live page on 127.0.0.1 (default port {USUAL_PORT}; 0 takes a free one)",
    )


def open_monitor(port: int | bool, scale: float | None = None) -> Monitor:
    """`port` is True if the option came without one."""
    monitor = Monitor(None if port is True else port, scale)
    say(f"The live page is at {monitor.address}")
    return monitor
