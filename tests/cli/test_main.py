import subprocess
import sys

import pytest

import pydecoder
from pydecoder.cli.main import COMMANDS, main


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_help_with_an_example(command, capsys):
    with pytest.raises(SystemExit) as ending:
        main([command, "--help"])
    assert ending.value.code == 0
    assert f"\n  pydecoder {command}" in capsys.readouterr().out


@pytest.mark.parametrize("words", [[], ["nonsense"], ["decode"], ["bench", "--jso"]])
def test_bad_usage_exits_with_2(words, capsys):
    with pytest.raises(SystemExit) as ending:
        main(words)
    assert ending.value.code == 2
    assert "usage:" in capsys.readouterr().err


def test_version(capsys):
    with pytest.raises(SystemExit):
        main(["--version"])
    assert capsys.readouterr().out == f"pydecoder {pydecoder.__version__}\n"


def test_every_public_name_resolves_and_is_documented():
    assert all(getattr(pydecoder, name).__doc__ for name in pydecoder.__all__)


def test_the_live_path_loads_neither_scipy_nor_matplotlib():
    program = (
        "import sys, pydecoder, pydecoder.cli.main, pydecoder.cli.stream, pydecoder.cli.probe;"
        "pydecoder.stream, pydecoder.Decoder, pydecoder.Model;"
        "print(*sys.modules)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert "pydecoder._native.core" in loaded
    assert not {"scipy", "matplotlib"} & set(loaded)
