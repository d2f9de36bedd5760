"""The templates that a block is fitted with: each unit's forms, and its parts."""

from dataclasses import dataclass, replace

import numpy as np

from pydecoder.methods.intervals import IntervalLaw
from pydecoder.methods.native import Vector
from pydecoder.methods.shapes import Shape
from pydecoder.model import MAX_UNITS, Part, Unit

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


def states_of(unit: Unit, noise_sd: float) -> list[TemplateState]:
    law = IntervalLaw.of(unit)
    lags = [None] * (1 + len(unit.forms)) + [part.lag_s for part in unit.parts]
    shapes = (Shape.of(t.astype(np.float64) / noise_sd, unit.amplitude_sd) for t in unit.templates)
    return [TemplateState(unit.id, s, law, lag) for s, lag in zip(shapes, lags, strict=True)]


def choose_states(
    known: dict[int, list[TemplateState]], views: list[tuple[Unit, ...]], noise_sd: float
) -> list[TemplateState]:
    """For the units in the live decoder's last view, the `known` templates and those unlike them
    in any view: a needle that moves within a block leaves shapes that neither end of it has."""
    units = []
    for last in views[-1]:
        # A doubtful template follows whatever is near, so its past shapes would only rob others.
        earlier = views[:-1] if last.grade != "doubtful" else []
        states = sorted(known.get(last.id, []), key=lambda state: -state.share)
        past = (replace(unit, parts=()) for view in earlier for unit in view if unit.id == last.id)
        for unit in (last, *past):
            for new in states_of(unit, noise_sd):
                if _is_novel(new, states):
                    states.append(new)
        units.append(_within_limit(states))
    return fitting_slots(units)


def fitting_slots(units: list[list[TemplateState]]) -> list[TemplateState]:
    """The first form of every unit, and as many more templates as a model holds, in turns."""
    ranked: list[tuple[int, TemplateState]] = []
    for states in units:
        forms = [state for state in states if state.lag_s is None]
        parts = [state for state in states if state.lag_s is not None]
        ranked += enumerate(forms[:1] + parts + forms[1:])
    kept = {state for _, state in sorted(ranked, key=lambda pair: pair[0])[:MAX_UNITS]}
    return [state for _, state in ranked if state in kept]


def _within_limit(states: list[TemplateState]) -> list[TemplateState]:
    """The least used forms give way (new ones have a `share` of 1), and the oldest parts."""
    forms = sorted((s for s in states if s.lag_s is None), key=lambda state: -state.share)
    parts = [state for state in states if state.lag_s is not None]
    return [state for state in states if state not in forms[_MOST_FORMS:] + parts[:-_MOST_PARTS]]


def _is_novel(new: TemplateState, states: list[TemplateState]) -> bool:
    rivals = (state for state in states if _same_place(state.lag_s, new.lag_s))
    return all(_differ(new.shape.template, rival.shape.template) for rival in rivals)


def _same_place(first_s: float | None, second_s: float | None) -> bool:
    if first_s is None or second_s is None:
        return first_s is second_s
    return abs(first_s - second_s) < _SAME_LAG_S


def _differ(first: Vector, second: Vector) -> bool:
    distance = float(np.sum((first - second) ** 2))
    return distance > max(_NOVEL_SHARE * float(first @ first), _NOVEL_ENERGY)
