"""The templates that a block is fitted with: each unit's forms, and its parts."""

from dataclasses import dataclass, replace

import numpy as np

from pydecoder.methods.intervals import IntervalLaw
from pydecoder.methods.native import Vector
from pydecoder.methods.shapes import Shape
from pydecoder.model import Part, Unit

_MOST_TEMPLATES = 48
_MOST_LATECOMERS = 12
_MOST_FORMS = 6
_MOST_PARTS = 6
# A template is another form if it differs by this share of its energy, and by this many noise
# variances. The modes of a form cover less than that.
_NOVEL_SHARE = 0.08
_NOVEL_ENERGY = 25.0
_SAME_LAG_S = 0.002


@dataclass(frozen=True, eq=False)
class TemplateState:
    """A form of the unit `id`, taken by this `share` of its discharges, or with a `lag_s` a part.

    A unit's forms have one train and one `law`. A part has a train of its own, so it may jitter or
    fail, as satellites do.
    """

    id: int
    shape: Shape
    law: IntervalLaw
    lag_s: float | None = None
    share: float = 1.0


def trains_of(states: list[TemplateState]) -> list[int]:
    """For each template, the index of the first one in its train."""
    heads: dict[int, int] = {}
    return [
        heads.setdefault(state.id, index) if state.lag_s is None else index
        for index, state in enumerate(states)
    ]


def as_unit(states: list[TemplateState], noise_sd: float) -> Unit:
    """One unit's templates, with its commonest form first."""

    def scaled(state: TemplateState) -> np.ndarray:
        return (state.shape.template * noise_sd).astype(np.float32)

    main, *forms = sorted((s for s in states if s.lag_s is None), key=lambda s: -s.share)
    return Unit(
        main.id,
        scaled(main),
        *main.law.weibull(),
        main.law.refractory,
        main.shape.amplitude_sd,
        forms=tuple(map(scaled, forms)),
        parts=tuple(Part(s.lag_s, scaled(s)) for s in states if s.lag_s is not None),
    )


def _lags(unit: Unit) -> list[float | None]:
    return [*[None] * (1 + len(unit.forms)), *(part.lag_s for part in unit.parts)]


def choose_states(
    known: dict[int, list[TemplateState]],
    views: list[list[Unit]],
    latecomers: list[Unit],
    noise_sd: float,
) -> list[TemplateState]:
    """The templates for a block: those `known` from the block before, and any unlike them that the
    live decoder has had since. A needle that moves leaves shapes that neither end of a block has.

    If there are too many units, the live decoder's present ones go first.
    """
    present = {unit.id: unit for unit in views[-1]}
    offered = {unit.id: unit for view in views for unit in view if unit.grade != "doubtful"}
    seen = {unit.id: unit for unit in latecomers[:_MOST_LATECOMERS]} | offered | present
    units = []
    for id in list(dict.fromkeys([*present, *offered, *known, *seen]))[:_MOST_TEMPLATES]:
        states = sorted(known.get(id, []), key=lambda state: -state.share)
        # A doubtful template follows whatever is near, so its other shapes would only rob others.
        sightings = [seen[id]] if id in seen and (id in offered or not states) else []
        if id in seen and seen[id].grade != "doubtful":
            past = (unit for view in views[:-1] for unit in view if unit.id == id)
            sightings += [replace(unit, parts=()) for unit in past]
        for unit in sightings:
            for template, lag_s in zip(unit.templates, _lags(unit), strict=True):
                scaled = template.astype(np.float64) / noise_sd
                if _is_novel(scaled, lag_s, states):
                    shape = Shape.of(scaled, unit.amplitude_sd)
                    states.append(TemplateState(id, shape, IntervalLaw.of(unit), lag_s))
        units.append(_within_limit(states))
    return fitting_slots(units, _MOST_TEMPLATES)


def fitting_slots(units: list[list[TemplateState]], slots: int) -> list[TemplateState]:
    """The first form of every unit, and as many more templates as there is room for, in turns."""
    ranked: list[tuple[int, TemplateState]] = []
    for states in units:
        forms = [state for state in states if state.lag_s is None]
        parts = [state for state in states if state.lag_s is not None]
        ranked += enumerate(forms[:1] + parts + forms[1:])
    kept = {state for _, state in sorted(ranked, key=lambda pair: pair[0])[:slots]}
    return [state for _, state in ranked if state in kept]


def _within_limit(states: list[TemplateState]) -> list[TemplateState]:
    """The least used forms give way (new ones have a `share` of 1), and the oldest parts."""
    forms = sorted((s for s in states if s.lag_s is None), key=lambda state: -state.share)
    parts = [state for state in states if state.lag_s is not None]
    return [state for state in states if state not in forms[_MOST_FORMS:] + parts[:-_MOST_PARTS]]


def _is_novel(template: Vector, lag_s: float | None, states: list[TemplateState]) -> bool:
    rivals = (state for state in states if _same_place(state.lag_s, lag_s))
    return all(differ(template, rival.shape.template) for rival in rivals)


def _same_place(first_s: float | None, second_s: float | None) -> bool:
    if first_s is None or second_s is None:
        return first_s is second_s
    return abs(first_s - second_s) < _SAME_LAG_S


def differ(first: Vector, second: Vector) -> bool:
    distance = float(np.sum((first - second) ** 2))
    return distance > max(_NOVEL_SHARE * float(first @ first), _NOVEL_ENERGY)
