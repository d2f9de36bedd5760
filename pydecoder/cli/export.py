"""`pydecoder export`: write a model as a C header, or as the bytes that the C library loads."""

import argparse
import os
import sys

from pydecoder.atomic import atomic_write
from pydecoder.c_model import DEFAULT_NAME, c_header
from pydecoder.errors import InputError
from pydecoder.model import Model
from pydecoder.packing import pack


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL.json", help="made by `pydecoder calibrate`")
    parser.add_argument(
        "-o",
        "--out",
        metavar="MODEL.h",
        help="the header to write (default: standard output); "
        "a name that ends in .bin gets the bytes for emg_load_model",
    )
    parser.add_argument(
        "--name",
        default=DEFAULT_NAME,
        help="the C variable, and the prefix of the other names (default: %(default)s)",
    )
    parser.epilog = "example:\n  pydecoder export model.json -o model.h"


def run(args: argparse.Namespace) -> None:
    model = Model.load(args.model)
    header = c_header(model, args.name)
    if args.out is None:
        sys.stdout.write(header)
        return
    if os.path.exists(args.out) and os.path.samefile(args.out, args.model):
        raise InputError(f"{args.out} is the model itself; give -o another name")
    with atomic_write(args.out) as file:
        file.write(pack(model) if args.out.lower().endswith(".bin") else header.encode("ascii"))
