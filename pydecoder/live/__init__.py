"""Live decoding from an amplifier. The names in ``__all__`` are the stable interface.

The others serve the commands, and may change.
"""

from pydecoder.live.checks import RATE_TOLERANCE as RATE_TOLERANCE
from pydecoder.live.events import Discharge, Rates, Status
from pydecoder.live.events import as_records as as_records
from pydecoder.live.iterator import stream
from pydecoder.live.latency import DEADLINE_MS as DEADLINE_MS
from pydecoder.live.latency import Measurement as Measurement
from pydecoder.live.latency import Stopwatch as Stopwatch
from pydecoder.live.latency import Wire as Wire
from pydecoder.live.latency import spread as spread
from pydecoder.live.probing import Findings as Findings
from pydecoder.live.probing import examine_source as examine_source
from pydecoder.live.reporter import LOSS_WORDS as LOSS_WORDS
from pydecoder.live.session import Session as Session
from pydecoder.live.settings import DEFAULT_BAUD as DEFAULT_BAUD
from pydecoder.live.settings import DETECTIONS as DETECTIONS
from pydecoder.live.settings import LinkSettings as LinkSettings
from pydecoder.live.settings import RunSettings as RunSettings
from pydecoder.live.settings import check_baud as check_baud
from pydecoder.live.simulator import Simulator as Simulator
from pydecoder.live.sinks.base import Sink as Sink
from pydecoder.live.sinks.csv_file import CsvFile as CsvFile
from pydecoder.live.sinks.json_lines import JsonLines as JsonLines
from pydecoder.live.sinks.lsl import LslOutlets as LslOutlets
from pydecoder.live.sinks.monitor import USUAL_PORT as USUAL_PORT
from pydecoder.live.sinks.monitor import Monitor as Monitor
from pydecoder.live.sinks.recorder import Recorder as Recorder
from pydecoder.live.sinks.recorder import record_paths as record_paths
from pydecoder.live.sinks.udp import Datagrams as Datagrams
from pydecoder.live.sinks.view import Log as Log
from pydecoder.live.sinks.view import describe_losses as describe_losses
from pydecoder.live.sinks.view import for_people as for_people
from pydecoder.live.sources import KINDS as KINDS
from pydecoder.live.sources import is_serial as is_serial
from pydecoder.live.sources import source_type as source_type
from pydecoder.live.sources.serial.survey import COMMON_BAUDS as COMMON_BAUDS
from pydecoder.live.sources.serial.survey import examine as examine
from pydecoder.live.sources.serial.survey import find_ports as find_ports
from pydecoder.live.wire.pieces import MAX_CHANNELS as MAX_CHANNELS
from pydecoder.live.wire.pieces import UNKNOWN as UNKNOWN
from pydecoder.live.wire.spikerbox import BOARDS as BOARDS
from pydecoder.live.wire.spikerbox import Board as Board

__all__ = ["Discharge", "Rates", "Status", "stream"]
