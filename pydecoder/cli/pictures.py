"""The `--plot` option."""

import argparse
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from pydecoder.atomic import atomic_write
from pydecoder.errors import InputError
from pydecoder.files import check_outputs
from pydecoder.report import require_matplotlib

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def add_plot_option(parser: argparse.ArgumentParser, subject: str) -> None:
    parser.add_argument("--plot", metavar="FILE", help=f"draw {subject}, as .png, .svg or .pdf")


def check_plot(path: str | None, other_files: Iterable[str | None]) -> None:
    if path is None:
        return
    if _format(path) not in ("png", "svg", "pdf"):
        raise InputError(f"--plot must end in .png, .svg or .pdf, not {path}")
    check_outputs([path], other_files)
    require_matplotlib()


def save_plot(figure: "Figure", path: str) -> None:
    with atomic_write(path) as file:
        figure.savefig(file, format=_format(path), dpi=120)


def _format(path: str) -> str:
    return Path(path).suffix[1:].lower()
