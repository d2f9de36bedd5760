import hashlib
from pathlib import Path

CHECKSUMS = Path(__file__).resolve().parents[1] / "docs" / "data.sha256"


def test_the_recordings_are_those_that_the_manual_lists(shared_data):
    listed = {name: digest for digest, name in map(str.split, CHECKSUMS.read_text().splitlines())}
    present = [name for name in listed if (shared_data / name).exists()]
    assert present
    for name in present:
        assert hashlib.sha256((shared_data / name).read_bytes()).hexdigest() == listed[name], name
