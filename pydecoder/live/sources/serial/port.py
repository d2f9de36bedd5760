"""A serial port or pyserial URL, read in bulk, with failures put in plain words."""

import errno
import os
import re
import time
from contextlib import suppress
from pathlib import Path

import serial

from pydecoder._native.core import Pump
from pydecoder.errors import InputError
from pydecoder.live.sources.base import READ_INTERVAL_S, SourceLost
from pydecoder.system import DRIVER_ERRORS, IS_WINDOWS, group_name

MOST_BYTES = 1 << 16
_EAGER_TIMEOUT_S = 0.001
_PSEUDO_TERMINAL = re.compile(r"/dev/(ttys|pts/)\d+")
_STANDARD_BAUD = 115_200
_FAILURES = (serial.SerialException, *DRIVER_ERRORS)
_WRITE_S, _DRIVER_BUFFER_BYTES = 0.05, 1 << 20


class Port:
    def __init__(self, name: str, baud: int, eager: bool = False) -> None:
        """An `eager` port reads each packet as it comes."""
        self.name = name
        interval_s = 0.0 if eager else READ_INTERVAL_S
        self._pause_s = interval_s or _EAGER_TIMEOUT_S
        try:
            self._serial = serial.serial_for_url(
                name, baud, timeout=self._pause_s, exclusive=True, do_not_open=True
            )
            if name.startswith("socket://"):
                # A new connection holds nothing old, and this would discard its first samples.
                self._serial.reset_input_buffer = lambda: None  # type: ignore[method-assign]
            self._is_device = type(self._serial) is serial.Serial
            self._is_com_port = self._is_device and IS_WINDOWS
            if self._is_com_port:
                self._serial.timeout, self._serial.write_timeout = 0, _WRITE_S
            _open(self._serial)
        except (*_FAILURES, ValueError, TypeError, KeyError, OverflowError) as error:
            raise InputError(_why_not_open(name, error)) from error
        # None if the bytes must pass through pyserial.
        self.pump: Pump | None = None
        if self._is_com_port:
            # The 4 kB that pyserial asks for would last 0.1 s.
            self._serial.set_buffer_size(_DRIVER_BUFFER_BYTES)  # type: ignore[attr-defined]
        elif self._is_device or name.startswith("socket://"):
            self.pump = Pump(self._serial.fileno(), interval_s)
        if self._is_device and self.pump:
            # On FTDI adapters this cuts the 16 ms buffering to 1 ms. Other ports refuse it.
            with suppress(ValueError, NotImplementedError, *_FAILURES):
                self._serial.set_low_latency_mode(True)

    def read(self, timeout_s: float) -> bytes:
        """All the bytes that are waiting, or else the first that come within `timeout_s`."""
        try:
            if self._is_com_port and timeout_s:
                # A driver's own timeout can last 16 ms.
                time.sleep(self._pause_s)
            return self.pump.read(timeout_s) if self.pump else self._serial.read(MOST_BYTES)
        except (EOFError, *_FAILURES) as error:
            raise self.loss() from error

    def loss(self) -> SourceLost:
        if self._is_device:
            return SourceLost("it was unplugged, or another program is reading it")
        return SourceLost("the connection closed")

    def set_baud(self, baud: int) -> bool:
        """Unlike opening again, this does not restart an Arduino. False if the port refuses."""
        try:
            self._serial.baudrate = baud
            self._serial.reset_input_buffer()
        except (*_FAILURES, ValueError):
            return False
        return True

    def write(self, data: bytes) -> None:
        """Never waits for a board that does not read. The next `read` reports a lost port."""
        with suppress(*_FAILURES):
            if self.pump is None or not self._is_device:
                self._serial.write(data)
            else:
                os.write(self._serial.fileno(), data)

    def close(self) -> None:
        with suppress(*_FAILURES):
            self._serial.close()


def _open(port: serial.Serial) -> None:
    """A pseudo-terminal ignores its baud rate, but on macOS it refuses the unusual ones."""
    try:
        port.open()
    except (*_FAILURES, ValueError):
        if not _PSEUDO_TERMINAL.fullmatch(os.path.realpath(port.port or "")):
            raise
        port.baudrate = _STANDARD_BAUD
        port.open()


def permission_remedy(path: str) -> str:
    try:
        status = os.stat(path)
        group = group_name(status.st_gid)
    except (OSError, KeyError):
        return "check its permissions; serial ports usually need the group dialout"
    if status.st_gid == 0 or status.st_mode & 0o060 != 0o060:
        return 'no group may use it; add a udev rule with GROUP="dialout", MODE="0660"'
    return f"join its group with `sudo usermod -aG {group} $USER`, then log in again"


def other_users(path: str) -> list[str]:
    """The other processes that have `path` open, as far as we may see them."""
    device, users = os.path.realpath(path), []
    for process in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            if int(process.name) != os.getpid() and any(
                os.readlink(entry) == device for entry in (process / "fd").iterdir()
            ):
                users.append(f"{(process / 'comm').read_text().strip()} (pid {process.name})")
    return users


def _why_not_open(name: str, error: Exception) -> str:
    cause = error.__context__ or error
    code = getattr(error, "errno", None) or getattr(cause, "errno", None)
    if quoted := re.search(r": \w+Error\((\d+), ", str(error)):
        # On Windows pyserial gives the cause as text, and a port that is in use denies access.
        code = errno.EBUSY if int(quoted[1]) == errno.EACCES else int(quoted[1])
    if "://" in name:
        reason = getattr(cause, "strerror", None) or error
        return f"cannot open {name}: {reason}; check the URL, and that its server is running"
    if code == errno.ENOENT and re.fullmatch(r"[\w.-]+:\d+|[\d.]{7,}|localhost", name):
        return (
            f"{name} is not a serial port; for a lab amplifier give its --protocol, and for a "
            "serial server write socket://HOST:PORT"
        )
    if code in (errno.ENOENT, errno.ENODEV, errno.ENXIO):
        return f"the port {name} does not exist; is it plugged in? `pydecoder probe` lists ports"
    if code in (errno.EACCES, errno.EPERM):
        return f"permission denied for the port {name}: {permission_remedy(name)}"
    if code in (errno.EBUSY, errno.EAGAIN):
        users = ", ".join(other_users(name)) or "a serial monitor or ModemManager, perhaps"
        return f"the port {name} is busy: another program has it open ({users}); close that first"
    # Only termios gives an error that is no OSError.
    is_no_terminal = not isinstance(cause, OSError) and cause.args[:1] == (errno.ENOTTY,)
    if code == errno.EISDIR or is_no_terminal:
        return f"{name} is not a serial port; for a recording, use `pydecoder decode`"
    return f"cannot open the port {name}: {error}"
