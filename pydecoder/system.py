"""All that must be done differently on Windows, apart from the C in _native/system.c."""

import errno
import os
import select
import signal
import stat
import struct
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

IS_WINDOWS = sys.platform == "win32"
# A pipe takes a write of up to this size entirely or not at all.
WHOLE_PIPE_BYTES: int = getattr(select, "PIPE_BUF", 512)
# Besides Ctrl-C: a request to end, and a closed terminal or Ctrl-Break.
ENDING_SIGNALS = [
    getattr(signal, name) for name in ("SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)
]
_NICENESS = 5

if sys.platform == "win32":
    import _winapi
    import ctypes
    import msvcrt

    # What pyserial lets through from a port's driver.
    DRIVER_ERRORS: tuple[type[Exception], ...] = (OSError,)
    _KERNEL = ctypes.WinDLL("kernel32")
    _BELOW_NORMAL, _OBEYS_ESCAPES = 0x4000, 0x0004
    # Nobody can read locked bytes, so the lock is on one that no file reaches.
    _LOCKED_BYTE = 1 << 40

    _DETACHED: dict[str, Any] = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}

    def give_way() -> None:
        _KERNEL.SetPriorityClass(ctypes.c_void_p(_winapi.GetCurrentProcess()), _BELOW_NORMAL)

    def _lock(descriptor: int) -> None:
        position = os.lseek(descriptor, 0, os.SEEK_CUR)
        os.lseek(descriptor, _LOCKED_BYTE, os.SEEK_SET)
        try:
            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        finally:
            os.lseek(descriptor, position, os.SEEK_SET)

    def unread_bytes(pipe: int) -> int:
        """Windows does not tell the writer, who must use `await_reader` instead."""
        return 0

    def await_reader(pipe: int) -> None:
        os.fsync(pipe)

    def open_unblocked(descriptor: int) -> int | None:
        return None

    def is_abandoned(pipe: int) -> bool:
        """Windows shows it only when a write fails."""
        return False

    def obeys_escapes(descriptor: int) -> bool:
        """A console does so once it is asked to."""
        handle, mode = ctypes.c_void_p(msvcrt.get_osfhandle(descriptor)), ctypes.c_uint32()
        is_console = _KERNEL.GetConsoleMode(handle, ctypes.byref(mode))
        return bool(is_console and _KERNEL.SetConsoleMode(handle, mode.value | _OBEYS_ESCAPES))

    def group_name(number: int) -> str:
        raise KeyError(number)

else:
    import fcntl
    import grp
    import termios

    DRIVER_ERRORS = (OSError, termios.error)

    _DETACHED: dict[str, Any] = {"start_new_session": True}

    def give_way() -> None:
        """Where this process shares a core with the decoder, the decoder comes first."""
        os.nice(_NICENESS)
        # Linux may rank a new session by itself.
        with suppress(OSError), open("/proc/self/autogroup", "w") as rank:
            rank.write(str(_NICENESS))

    def _lock(descriptor: int) -> None:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)

    def unread_bytes(pipe: int) -> int:
        return int(struct.unpack("i", fcntl.ioctl(pipe, termios.FIONREAD, bytes(4)))[0])

    def await_reader(pipe: int) -> None:
        """Waits until all is read, on a system that cannot count `unread_bytes`."""

    def open_unblocked(descriptor: int) -> int | None:
        """A second way into a pipe or /dev/null that never blocks, if the system offers one.

        Changing `descriptor` itself would change it for every process that shares it.
        """
        with suppress(OSError):
            status = os.fstat(descriptor)
            if stat.S_ISFIFO(status.st_mode) or os.path.samestat(status, os.stat(os.devnull)):
                return os.open(f"/proc/self/fd/{descriptor}", os.O_WRONLY | os.O_NONBLOCK)
        return None

    def is_abandoned(pipe: int) -> bool:
        """Whether nobody is left to read it."""
        poller = select.poll()
        poller.register(pipe, 0)
        return bool(poller.poll(0))

    def obeys_escapes(descriptor: int) -> bool:
        return os.isatty(descriptor) and os.environ.get("TERM", "dumb") != "dumb"

    def group_name(number: int) -> str:
        return grp.getgrgid(number).gr_name


def open_claimed(path: str | os.PathLike[str], flags: int) -> int:
    """Opens a file that no other run may write until it is closed. Raises OSError if one is."""
    # Without O_BINARY, Windows would turn each byte 0x0A into two.
    descriptor = os.open(path, flags | getattr(os, "O_BINARY", 0), 0o666)
    try:
        if stat.S_ISREG(os.fstat(descriptor).st_mode):
            _lock(descriptor)
    except (BlockingIOError, PermissionError):
        os.close(descriptor)
        raise OSError(
            errno.EBUSY, "another run is writing it; give this one another name"
        ) from None
    except OSError:
        pass  # Some network drives have no locks.
    return descriptor


def presses_of_enter() -> Iterator[None]:
    """For a thread of its own, until standard input ends. A job in the background hears none."""
    if sys.platform != "win32":
        # Otherwise reading its terminal would stop such a job.
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGTTIN])
    # If there was no standard input, its descriptor may by now be the amplifier's.
    while sys.stdin is not None:
        try:
            # Python cannot exit while a thread waits in sys.stdin's buffer.
            typed = os.read(0, 4096)
        except OSError as error:
            if error.errno != errno.EIO:
                return
            time.sleep(0.5)
            continue
        if not typed:
            return
        yield from [None] * typed.count(b"\n")


def start_python(
    module: str, arguments: Sequence[str] = (), **pipes: Any
) -> "subprocess.Popen[bytes]":
    """Run `module.main` where Ctrl-C does not reach it.

    Not by `multiprocessing`, which would run the user's script again, with its commands to a rig.
    Nor by `-m`, with which a user's file in the working folder could shadow our imports.
    """
    path = [os.fspath(entry) for entry in sys.path]
    launch = f"import sys; sys.path[:] = {path!r}; from {module} import main; sys.exit(main())"
    # Spinning BLAS threads would take the decoder's core.
    environment = {**os.environ, "OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
    command = [sys.executable, "-c", launch, *arguments]
    return subprocess.Popen(command, env=environment, **_DETACHED, **pipes)
