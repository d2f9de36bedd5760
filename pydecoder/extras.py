"""Optional libraries: naming a missing one, and turning their failures into our messages."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import Any

from pydecoder.errors import InputError


def import_extra(module: str, extra: str, purpose: str, package: str | None = None) -> Any:
    try:
        return import_module(module)
    except ImportError as error:
        package = package or module.partition(".")[0]
        raise InputError(
            f"{purpose} needs the package {package} (the extra `{extra}`); install it with: "
            f"pip install {package}"
        ) from error


@contextmanager
def parsing(path: Path, kind: str) -> Iterator[None]:
    """Other projects' parsers raise errors of any type at a damaged file."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except InputError:
        raise
    except Exception as error:
        cause = f"{type(error).__name__}: {error}"[:200]
        raise InputError(f"{path} is damaged or not {kind} ({cause})") from error
