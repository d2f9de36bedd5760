"""`pydecoder calibrate`: learn a model from a recording."""

import argparse

from pydecoder.batch import learn, open_trial, span_asked_for, with_force_map
from pydecoder.cli.decoding_options import add_calibration_options, options_from, tell_of
from pydecoder.cli.progress import Bar, say, warn
from pydecoder.cli.signal_options import add_signal_options
from pydecoder.cli.tables import format_table, show_result
from pydecoder.errors import InputError
from pydecoder.files import check_outputs

EXAMPLES = """examples:
  pydecoder calibrate recording.hea -o model.json
  pydecoder calibrate recording.wav -o model.json --start 10 --stop 20
  pydecoder calibrate recording.hea -o model.json --templates-from recording.eaf
  pydecoder calibrate ramp.smr -o model.json --channel EMG --force-channel Force
  pydecoder calibrate array.rhd -o model.json --joint

At most 30 s are used. In a longer recording, the stretch is chosen for you."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = EXAMPLES
    parser.add_argument("-o", "--out", required=True, metavar="MODEL", help="JSON file to write")
    parser.add_argument(
        "--force-channel", metavar="N", help="also fit a map from effort to this channel's force"
    )
    add_calibration_options(parser)
    add_signal_options(parser)


def run(args: argparse.Namespace) -> None:
    options = options_from(args)
    trial = open_trial(args.recording, options)
    tell_of(trial)
    if len(trial.groups) > 1:
        raise InputError(
            "give --joint for one model of all these channels; `decode --save-model` makes one "
            "for each"
        )
    check_outputs([args.out], [*trial.paths, *options.paths])
    [group], notes, warnings = trial.groups, [], list[str]()
    with Bar() as bar:
        model = learn(group, options, bar, warnings.append)
        if trial.force is not None:
            span = span_asked_for(options, group[0])
            model, note = with_force_map(model, group, trial.force, span, bar, warnings.append)
            notes.append(note)
    for warning in warnings:
        warn(warning)
    model.save(args.out)
    say(f"Wrote {args.out}")
    rows = [
        (unit.id, f"{1000 * unit.t0_s:.0f}", unit.grade, unit.grade_reason) for unit in model.units
    ]
    table = format_table(("unit", "t0 (ms)", "grade", "reason"), rows)
    if model.contacts:
        placed = [(group[u.channel].channel, *r) for u, r in zip(model.units, rows, strict=True)]
        table = format_table(("channel", "unit", "t0 (ms)", "grade", "reason"), placed)
    show_result("\n".join([table, *notes]), [args.out])
