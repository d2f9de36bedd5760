"""One job: a group of channels with its model, in one recording or in all that share units."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from pydecoder.batch import session
from pydecoder.batch.assessing import take_list
from pydecoder.batch.decoding import Decoding
from pydecoder.batch.efforts import trace_recording
from pydecoder.batch.groups import Group, numbers_of
from pydecoder.batch.learning import learn
from pydecoder.batch.methods import METHODS
from pydecoder.batch.options import Options, Progress, begin, quiet
from pydecoder.batch.trial import Source, Trial, open_trial
from pydecoder.calibration import NoUnitsError
from pydecoder.discharges import Discharges
from pydecoder.files import excerpt, require_short_pauses
from pydecoder.model import Model
from pydecoder.potentials import Potential, measure_potentials
from pydecoder.report import Summary


@dataclass(frozen=True)
class Job:
    """`place` is the group's among each recording's. With `marks`, nothing is decoded."""

    options: Options
    place: int
    model: Model | None = None
    marks: Discharges | None = None

    def run(
        self,
        trials: Sequence[Trial],
        progress: Progress = quiet,
        started: Callable[[Decoding], None] = lambda decoding: None,
    ) -> list[Decoding]:
        """A decoding for each trial. `started` is given one that an interruption would leave."""
        groups, options = [trial.groups[self.place] for trial in trials], self.options
        for group in groups if options.effort else ():
            require_short_pauses(group[0], "effort")
        if self.marks is not None:
            if not len(self.marks):
                raise NoUnitsError("the list has no discharges of this channel")
            decodings = [take_list(groups[0], self.marks, progress)]
        elif len(groups) == 1:
            decodings = [self._decode(groups[0], options, progress, started)]
        else:
            joined, plain = session.join(groups), replace(options, effort=False)
            whole = self._decode(joined, plain, progress, lambda decoding: None)
            decodings = session.cut_apart(whole, groups, progress)
        for group, decoding in zip(groups, decodings, strict=True):
            if options.effort and decoding.efforts is None:
                model = decoding.summary.first_model
                decoding.efforts = trace_recording(model, group, progress, decoding.scale)
            if options.measure:
                begin(progress, "Measuring the potentials")
                potentials_of(group, decoding)
        return decodings

    def reopen_and_run(self, sources: Sequence[Source]) -> list[Decoding]:
        """Open files cannot be handed to another process."""
        return self.run([open_trial(source, self.options) for source in sources])

    def _decode(
        self,
        group: Group,
        options: Options,
        progress: Progress,
        started: Callable[[Decoding], None],
    ) -> Decoding:
        first, warnings = group[0], list[str]()
        model = self.model or learn(group, options, progress, warnings.append)
        scale = model.scale_from(first.signal_units) if options.scale is None else options.scale
        summary = Summary(model, first.duration_s, self.model is not None, numbers_of(group))
        started(decoding := Decoding(model, scale, summary, warnings=warnings))
        advance = begin(progress, f"Decoding {first.duration_s:.1f} s at {first.rate_hz:g} Hz")
        METHODS[options.chosen_method](group, decoding, options, advance)
        decoding.count()
        return decoding


def potentials_of(group: Group, decoding: Decoding) -> dict[int, Potential]:
    if decoding.potentials is None:
        decoding.potentials, found = {}, decoding.found.whole()
        for recording in group:
            own = found[found["channel"] == recording.channel]
            if not len(own):
                continue
            samples, marks = excerpt(recording, own)
            decoding.potentials |= measure_potentials(
                samples, recording.rate_hz, marks, recording.signal_units
            )
    return decoding.potentials
