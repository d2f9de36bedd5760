"""Starting this installation's own modules as child processes."""

import os
import subprocess
import sys
from collections.abc import Sequence
from typing import Any


def start_python(module: str, arguments: Sequence[str], **pipes: Any) -> "subprocess.Popen[bytes]":
    """Run `module.main` in a session of its own, so that Ctrl-C reaches only the parent."""
    # `-m` would look in the working folder first, where a user's file could shadow our imports.
    path = [os.fspath(entry) for entry in sys.path]
    launch = f"import sys; sys.path[:] = {path!r}; from {module} import main; sys.exit(main())"
    # Spinning BLAS threads would take the decoder's core.
    environment = {**os.environ, "OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
    command = [sys.executable, "-c", launch, *arguments]
    return subprocess.Popen(command, env=environment, start_new_session=True, **pipes)
