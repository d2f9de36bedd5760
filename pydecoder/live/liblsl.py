"""Importing pylsl, which can fail in two ways."""

from typing import Any

from pydecoder.errors import InputError


def import_pylsl(option: str) -> Any:
    try:
        import pylsl
    except ImportError as error:
        raise InputError(f"{option} needs pylsl: pip install 'pydecoder-emg[lsl]'") from error
    except (RuntimeError, OSError) as error:
        raise InputError(
            f"{option} needs the liblsl library, which pylsl does not bundle for this computer; "
            "install it and set PYLSL_LIB to its path"
        ) from error
    return pylsl
