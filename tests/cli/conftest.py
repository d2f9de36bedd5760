import shutil

import pytest

from pydecoder.cli.main import main


@pytest.fixture
def run(samples, tmp_path, monkeypatch, capsys):
    """Runs a command line beside a copy of the sample files, and gives its output and errors."""
    shutil.copytree(samples, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)

    def run(line, status=0):
        outcome = main(line.split())
        printed = capsys.readouterr()
        assert outcome == status, printed.err
        return printed

    return run
