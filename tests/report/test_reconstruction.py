import numpy as np

from pydecoder.discharges import make_discharges
from pydecoder.model import Model, Part, Unit
from pydecoder.report.reconstruction import explained_part


def test_satellites_stand_at_their_lag_and_each_discharge_takes_its_own_form():
    first, second, late = np.random.default_rng(0).normal(size=(3, 80))
    unit = Unit(3, first, forms=(second,), parts=(Part(lag_s=0.012, template=late),))
    model, signal = Model(10_000, 0.1, [1.0], (unit,)), np.zeros(3000)
    for sample, shape in ((500, first), (1500, second), (620, late), (1620, late)):
        signal[sample - model.anchor :][:80] += shape
    explained = explained_part(model, make_discharges([0.05, 0.15], 3), signal, 10_000)
    np.testing.assert_allclose(explained, signal, atol=1e-5)
