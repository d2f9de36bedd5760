"""Optional libraries: naming a missing one, and turning their failures into our messages."""

import logging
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
        if (error.name or package).partition(".")[0] != module.partition(".")[0]:
            raise _lacking(purpose, error) from error
        raise InputError(
            f"{purpose} needs the package {package} (the extra `{extra}`); install it with: "
            f"pip install {package}"
        ) from error


def _lacking(purpose: str, error: ImportError) -> InputError:
    """An optional library is there, but something that it imports is not."""
    module = (error.name or "").partition(".")[0]
    package = {"dateutil": "python-dateutil"}.get(module, module)
    remedy = f"; install it with: pip install {package}" * bool(package)
    return InputError(f"{purpose} needs a module that cannot be imported ({error}){remedy}")


@contextmanager
def parsing(path: Path, kind: str) -> Iterator[None]:
    """Parsers raise errors of any type at a damaged file, and log its text raw."""
    silenced = logging.root.manager.disable
    logging.disable()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except (InputError, MemoryError):
        raise
    except PermissionError as error:
        raise InputError(f"cannot read {error.filename or path}: {error.strerror}") from error
    except ImportError as error:
        raise _lacking(f"reading {path}", error) from error
    except Exception as error:
        cause = f"{type(error).__name__}: {error}"[:200]
        raise InputError(f"{path} is damaged or not {kind} ({cause})") from error
    finally:
        logging.disable(silenced)
