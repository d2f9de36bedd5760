import errno
import os
import re
from contextlib import closing

import pytest
import serial

from pydecoder import InputError
from pydecoder.live.sources.base import SourceLost
from pydecoder.live.sources.serial import port


@pytest.fixture
def terminal_as_on_macos(monkeypatch):
    """There, a rate over 230400 takes a call that only real ports know."""
    configure = serial.Serial._reconfigure_port

    def refuse(self, force_update=False):
        if self.baudrate > 230_400:
            raise OSError(errno.ENOTTY, os.strerror(errno.ENOTTY))
        configure(self, force_update)

    monkeypatch.setattr(serial.Serial, "_reconfigure_port", refuse)
    near, far = os.openpty()
    yield near, os.ttyname(far)
    os.close(near)
    os.close(far)


def test_a_pseudo_terminal_opens_though_it_refuses_the_baud_rate(terminal_as_on_macos, tmp_path):
    near, name = terminal_as_on_macos
    (tmp_path / "amp").symlink_to(name)
    with closing(port.Port(str(tmp_path / "amp"), 921_600)) as opened:
        os.write(near, b"x")
        assert opened.read(60) == b"x"


def test_a_real_port_is_never_opened_at_another_rate(terminal_as_on_macos, monkeypatch):
    monkeypatch.setattr(port, "_PSEUDO_TERMINAL", re.compile("none"))
    with pytest.raises(InputError, match="cannot open"):
        port.Port(terminal_as_on_macos[1], 921_600)


def test_an_address_is_not_taken_for_a_missing_port():
    with pytest.raises(InputError, match="give its --protocol"):
        port.Port("127.0.0.1:23456", 921_600)


def test_a_com_port_is_read_and_written_through_pyserial_alone(monkeypatch):
    """Windows's path, on a pseudo-terminal."""
    monkeypatch.setattr(port, "IS_WINDOWS", True)
    monkeypatch.setattr(serial.Serial, "set_buffer_size", lambda *_: None, raising=False)
    near, far = os.openpty()
    com, heard = port.Port(os.ttyname(far), 115_200), b""
    assert com.pump is None and com.read(0) == com.read(0.01) == b""
    os.write(near, bytes(range(256)))
    while len(heard) < 256:
        heard += com.read(0.01)
    com.write(b"b:;\n")
    assert heard == bytes(range(256)) and os.read(near, 9) == b"b:;\n"
    os.close(near)
    with pytest.raises(SourceLost, match="unplugged"):
        com.read(0.01)
    com.close()
    os.close(far)
