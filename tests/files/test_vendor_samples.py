"""Exports that were laid out apart from these readers, against the values listed with them."""

import json

import numpy as np
import pytest

from pydecoder import InputError, read_discharges, read_recording


@pytest.mark.parametrize("folder", ["exports", "cases/exports"])
def test_each_listed_case(shared_data, folder):
    cases = json.loads((shared_data / folder / "expected.json").read_text(encoding="utf-8"))
    assert len(cases) >= 10
    for case in cases:
        path, options = shared_data / folder / case["file"], case.get("options", {})
        if "refused_with" in case:
            with pytest.raises(InputError, match="|".join(case["refused_with"])):
                read_discharges(path, **options)
        elif case.get("kind") == "discharges":
            found = read_discharges(path, **options)
            assert (len(set(found["unit"])), len(found)) == (case["units"], case["discharges"])
            assert found["time_s"][0] == pytest.approx(case["first_s"])
        else:
            recording = read_recording(path, **options)
            assert recording.rate_hz == pytest.approx(case["rate_hz"], rel=1e-4)
            assert recording.signal_units == (case["signal_units"] or "counts")
            assert recording.length == case["samples"]
            expected = np.array(list(case["at"].values()), float)
            found = recording.read()[list(map(int, case["at"]))]
            np.testing.assert_allclose(found, expected, atol=1e-4 * np.nanmax(abs(expected)))
