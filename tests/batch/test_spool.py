import pickle

import numpy as np
import pytest

from pydecoder.batch import spool
from pydecoder.batch.spool import Spool, in_time_order
from pydecoder.discharges import make_discharges


@pytest.fixture(autouse=True, params=[1, 3, 1000])
def batch(request, monkeypatch):
    monkeypatch.setattr(spool, "_BATCH", request.param)


def spooled(times, units, channel=0):
    found = Spool()
    for part in np.array_split(make_discharges(times, units, channel), 3):
        found.add(part)
    return found


def test_merged_ids_become_one_train_with_no_instant_twice(tmp_path):
    marks = {
        0.1: 3,
        0.2: 2,
        0.201: 1,
        0.202: 4,
        0.3: 1,
        0.31: 3,
        0.4: 2,
        0.4001: 3,
        0.5: 1,
        0.505: 1,
    }
    found = spooled(list(marks), list(marks.values()))
    found.merge(3, 2)
    found.merge(2, 1)
    # Unit 4 is another unit, and the last pair is a doublet of one id.
    expected = [(0.1, 1), (0.201, 1), (0.202, 4), (0.3, 1), (0.4, 1), (0.5, 1), (0.505, 1)]
    for one in (found, pickle.loads(pickle.dumps(found))):
        assert one.whole()[["time_s", "unit"]].tolist() == expected


def test_channels_come_back_in_order_of_time():
    times = np.sort(np.random.default_rng(0).uniform(0, 2, (3, 20)))
    spools = [spooled(own, 1, channel) for channel, own in enumerate([*times, []])]
    expected = make_discharges(times.ravel(), 1, np.repeat([0, 1, 2], 20))
    assert np.concatenate(list(in_time_order(spools))).tolist() == expected.tolist()
