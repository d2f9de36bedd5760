"""Recordings in, discharges in and out. Heavy libraries load only when a format needs them."""

from pydecoder.files.discharges import read_discharges, read_times
from pydecoder.files.exports import write_discharges
from pydecoder.files.outputs import check_outputs, model_path
from pydecoder.files.readers import read_recording
from pydecoder.files.recording import Recording

__all__ = [
    "Recording",
    "check_outputs",
    "model_path",
    "read_discharges",
    "read_recording",
    "read_times",
    "write_discharges",
]
