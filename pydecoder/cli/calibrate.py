"""`pydecoder calibrate`: learn a model from a recording."""

import argparse

from pydecoder.cli.efforts import open_force, with_force_map
from pydecoder.cli.modelling import add_calibration_options, calibrate_recording, span_asked_for
from pydecoder.cli.progress import say
from pydecoder.cli.signal_options import add_signal_options, open_recording
from pydecoder.cli.tables import format_table, show_result
from pydecoder.files.outputs import check_outputs

EXAMPLES = """examples:
  pydecoder calibrate recording.hea -o model.json
  pydecoder calibrate recording.wav -o model.json --start 10 --stop 20
  pydecoder calibrate recording.hea -o model.json --templates-from recording.eaf
  pydecoder calibrate ramp.smr -o model.json --channel EMG --force-channel Force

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
    recording = open_recording(args)
    check_outputs([args.out], [*recording.paths, args.templates_from])
    force = None if args.force_channel is None else open_force(args, recording)
    model, notes = calibrate_recording(args, recording), []
    if force is not None:
        model, note = with_force_map(model, recording, force, span_asked_for(args, recording))
        notes.append(note)
    model.save(args.out)
    say(f"Wrote {args.out}")
    rows = [
        (unit.id, f"{1000 * unit.t0_s:.0f}", unit.grade, unit.grade_reason) for unit in model.units
    ]
    table = format_table(("unit", "t0 (ms)", "grade", "reason"), rows)
    show_result("\n".join([table, *notes]), [args.out])
