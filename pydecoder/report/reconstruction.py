"""What a model's units explain of a filtered signal, with their satellites and other forms."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pydecoder.conditioning import conditioned_rate, reconstruct
from pydecoder.discharges import Discharges
from pydecoder.model import Model, Unit

Values = NDArray[np.floating[Any]]


def explained_part(model: Model, discharges: Discharges, signal: Values, rate_hz: float) -> Values:
    """A discharge does not say which form its unit took, so the one that fits best is drawn."""

    def drawn(form: NDArray[np.float32], own: Discharges) -> Values:
        alone = replace(model, units=(Unit(int(own["unit"][0]), form),))
        return reconstruct(alone, own, len(signal), rate_hz)

    total = reconstruct(model, discharges, len(signal), rate_hz)
    for unit in model.units:
        own = discharges[discharges["unit"] == unit.id]
        if unit.forms and len(own):
            shapes = np.array([drawn(form, own) for form in (unit.template, *unit.forms)])
            total -= shapes[0]
            starts = np.rint(own["time_s"] * conditioned_rate(model, rate_hz)) - model.anchor
            # Each discharge owns the samples up to the next one's start.
            edges = [0, *starts[1:].clip(0, len(signal)).astype(int).tolist(), len(signal)]
            for span in map(slice, edges, edges[1:]):
                errors = np.sum((signal[span] - total[span] - shapes[:, span]) ** 2, axis=1)
                total[span] += shapes[np.argmin(errors), span]
    return total
