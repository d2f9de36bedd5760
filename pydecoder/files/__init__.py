"""Recordings in, discharges in and out. Heavy libraries load only when a format needs them.

The names outside `__all__` serve the neighbouring packages, and may change.
"""

from pydecoder.files.arrays import open_array as open_array
from pydecoder.files.contents import RecordingFile as RecordingFile
from pydecoder.files.contents import Request as Request
from pydecoder.files.discharges import TIME_UNITS as TIME_UNITS
from pydecoder.files.discharges import read_discharges, read_times
from pydecoder.files.exports import EXTENSIONS as EXTENSIONS
from pydecoder.files.exports import check_format as check_format
from pydecoder.files.exports import output_format as output_format
from pydecoder.files.exports import write_discharges
from pydecoder.files.exports import write_to as write_to
from pydecoder.files.outputs import check_outputs, model_path
from pydecoder.files.outputs import spreadsheet_text as spreadsheet_text
from pydecoder.files.potentials import excerpt as excerpt
from pydecoder.files.readers import open_file as open_file
from pydecoder.files.readers import read_recording
from pydecoder.files.readers.raw import RAW_TYPES as RAW_TYPES
from pydecoder.files.recording import MAX_CHANNELS as MAX_CHANNELS
from pydecoder.files.recording import MAX_FILLED_SAMPLES as MAX_FILLED_SAMPLES
from pydecoder.files.recording import Fetch as Fetch
from pydecoder.files.recording import Recording
from pydecoder.files.recording import joined as joined
from pydecoder.files.recording import listed_channels as listed_channels
from pydecoder.files.recording import paused_samples as paused_samples
from pydecoder.files.recording import require_short_pauses as require_short_pauses
from pydecoder.files.recording import scaled as scaled
from pydecoder.files.recording import shifted as shifted
from pydecoder.files.recording import volts_per as volts_per
from pydecoder.files.sidecar import write_sidecar as write_sidecar
from pydecoder.files.text.cells import DECIMAL_MARKS as DECIMAL_MARKS

__all__ = [
    "Recording",
    "check_outputs",
    "model_path",
    "read_discharges",
    "read_recording",
    "read_times",
    "write_discharges",
]
