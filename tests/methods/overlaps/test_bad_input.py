import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from pydecoder import InputError, resolve, resolve_many

WAVEFORM = np.sin(np.arange(32.0))
TEMPLATES = np.array([[0.0, 1, -1, 0], [0, 1, 2, -3]])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"waveform": []}, "waveform array is empty"),
        ({"templates": np.zeros((0, 4))}, "templates array is empty"),
        ({"waveform": [0, 1, np.nan, 0, 0]}, "sample 2 of the waveform is not finite"),
        ({"templates": [[0, 1], [1, np.inf]]}, "sample 1 of template 1 is not finite"),
        ({"waveform": np.ones((2, 32))}, "one-dimensional"),
        ({"waveform": 3.0}, "one-dimensional"),
        ({"templates": TEMPLATES[0]}, "one per row"),
        ({"templates": [[0, 1], [0, 1, 2]]}, "differ in length"),
        ({"waveform": WAVEFORM + 1j}, "real numbers"),
        ({"waveform": None}, "real numbers"),
        ({"templates": [["a", "b"]]}, "real numbers"),
        ({"waveform": [1, 2, 3]}, "4 to 8192 samples"),
        ({"waveform": np.ones(8193)}, "4 to 8192 samples"),
        ({"templates": np.ones((80, 8))}, "too many templates: 80.*transpose"),
        ({"templates": np.eye(11), "exhaustive": True}, "too many templates to try every order"),
        ({"templates": np.eye(2, 33)}, "longer than the waveform"),
        ({"templates": [[0, 1, -1], [0, 0, 0]]}, "template 1 is flat"),
        ({"templates": TEMPLATES * 1e-9}, "same units"),
        ({"method": "bb"}, "choose from peel, dbc, hrbc, fhrbc"),
        ({"budget": 0}, "budget must be"),
        ({"budget": 2.5}, "budget must be"),
        ({"budget": 2**31}, "budget must be"),
        ({"budget": 10, "exhaustive": True}, "no budget"),
    ],
)
def test_the_error_names_the_cause(change, message):
    with pytest.raises(InputError, match=message):
        resolve(**{"waveform": WAVEFORM, "templates": TEMPLATES, **change})


def test_a_batch_names_the_bad_waveform():
    with pytest.raises(InputError, match="waveform 1: sample 0"):
        resolve_many([WAVEFORM, WAVEFORM * np.nan], TEMPLATES)
    with pytest.raises(InputError, match="threads"):
        resolve_many([WAVEFORM], TEMPLATES, threads=0)


def test_integers_and_strided_arrays_are_taken():
    columns = np.asfortranarray(TEMPLATES, np.int16)
    waveform = np.zeros(64, np.int16)
    waveform[10:18:2], waveform[40:48:2] = columns
    np.testing.assert_allclose(resolve(waveform[::2], columns).shifts, [5, 20], atol=0.05)


VALUES = st.floats(-1e3, 1e3)


@given(
    arrays(float, st.integers(8, 40), elements=VALUES),
    arrays(float, st.tuples(st.integers(1, 4), st.integers(1, 8)), elements=VALUES),
    st.sampled_from(["peel", "dbc", "hrbc", "fhrbc"]),
    st.fixed_dictionaries(dict.fromkeys(["exhaustive", "destructive"], st.booleans())),
)
def test_any_finite_input_gets_a_finite_answer_or_an_error(waveform, templates, method, options):
    try:
        fit = resolve(waveform, templates, method, **options)
    except InputError as error:
        assert "flat" in str(error)
    else:
        assert np.isfinite([*fit.shifts, *fit.gains, fit.unexplained]).all()
        assert (fit.gains >= 0).all()
