"""OT Bioelettronica's .otb+ and .otb4: tar archives of signals and the XML that describes them.

Members are read where they lie in the archive, and are never unpacked.
"""

import tarfile
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from pathlib import Path, PurePosixPath
from xml.etree import ElementTree

import numpy as np

from pydecoder.errors import InputError
from pydecoder.files.contents import Contents, Request, Signal
from pydecoder.files.packed import PackedChannel
from pydecoder.files.recording import MAX_CHANNELS, scaled, truncated

MAX_MEMBERS = 1000
MAX_XML_BYTES = 4 << 20
_QUATTROCENTO_RANGE_MV = 5000
_NOT_VOLTS = ("AdapterControl", "AdapterQuaternions")

Members = dict[str, tarfile.TarInfo]
Channels = Iterator[tuple[str, Signal]]


def read(request: Request) -> Contents:
    path, members = request.path, {}
    with tarfile.open(path, "r:") as archive:
        # An archive that was cut short still holds the members before the cut.
        with suppress(tarfile.ReadError):
            for count, member in enumerate(archive, 1):
                if count > MAX_MEMBERS:
                    raise InputError(f"{path} has more than {MAX_MEMBERS} members, the limit")
                if member.isfile() and not member.issparse():
                    members[PurePosixPath(member.name).name] = member
        layout = _otb4 if "Tracks_000.xml" in members else _otb
        found = list(islice(layout(path, members), MAX_CHANNELS + 1))
    rates_hz = [signal.rate_hz or 0 for _, signal in found]
    return Contents([name for name, _ in found], lambda n: found[n][1], rates_hz)


def _signal(member: tarfile.TarInfo, packed: PackedChannel, rate_hz: float, mv: float) -> Signal:
    """`mv` is the worth of one count, or 0 if the file does not settle it."""
    if not packed.column < packed.width <= MAX_CHANNELS:
        raise InputError(f"{packed.path} is damaged or has over {MAX_CHANNELS} channels, the limit")
    packed, stated = replace(packed, offset=member.offset_data), packed.samples_in(member.size)
    length = min(stated, packed.length)
    signal = Signal(packed.read, length, rate_hz, "", truncated(packed.path, length, stated))
    if mv:
        return replace(signal, fetch=scaled(packed.read, mv), units="mV")
    return signal.warned("the file gives no range in volts, so this input stays in counts")


def _xml(path: Path, member: tarfile.TarInfo) -> ElementTree.Element:
    if member.size > MAX_XML_BYTES:
        raise InputError(f"{path} has a description of over {MAX_XML_BYTES >> 20} MiB, the limit")
    return ElementTree.fromstring(np.fromfile(path, "u1", member.size, "", member.offset_data).data)


def _otb(path: Path, members: Members) -> Channels:
    for name in sorted(name for name in members if name.endswith(".sig")):
        if not (description := members.get(name.removesuffix("sig") + "xml")):
            raise InputError(f"{path} is damaged: it lacks the XML that describes {name!r:.60}")
        device = _xml(path, description)
        bits, rate_hz = int(device.attrib["ad_bits"]), float(device.attrib["SampleFrequency"])
        if not 8 <= bits <= 32:
            raise InputError(f"{path} is damaged: it states samples of {bits} bits")
        # Other devices have other ranges, and some write a code in place of the gain.
        is_known = device.get("Name", "").upper().startswith("QUATTROCENTO")
        described: dict[int, tuple[str, float]] = {}
        for adapter in device.iter("Adapter"):
            gain = float(adapter.get("Gain", "0").replace(",", "."))
            has_volts = is_known and gain > 0 and adapter.get("ID") not in _NOT_VOLTS
            for channel in adapter.iter("Channel"):
                column = int(adapter.attrib["ChannelStartIndex"]) + int(channel.attrib["Index"])
                millivolts = _QUATTROCENTO_RANGE_MV / 2**bits / gain if has_volts else 0
                described[column] = channel.get("ID", ""), millivolts
        width = int(device.get("DeviceTotalChannels") or len(described))
        for column in range(width):
            label, millivolts = described.get(column, ("", 0))
            packed = PackedChannel(path, "<i2" if bits <= 16 else "<i4", 0, width, column)
            yield label, _signal(members[name], packed, rate_hz, millivolts)


def _otb4(path: Path, members: Members) -> Channels:
    streams: dict[str, list[dict[str, str]]] = {}
    for element in _xml(path, members["Tracks_000.xml"]).iter("TrackInfo"):
        facts = {field.tag: (field.text or "").strip() for field in element}
        streams.setdefault(facts["SignalStreamPath"], []).append(facts)
    for name, tracks in streams.items():
        width, column = sum(int(track["NumberOfChannels"]) for track in tracks), 0
        for track in tracks if name in members else ():
            bits, gain = min(32, int(track["ADC_Nbits"])), float(track["Gain"])
            rate_hz = float(track["SamplingFrequency"])
            is_wide = bits > 16 or track.get("Device", "").startswith("Novecento")
            millivolts = 1000 * float(track["ADC_Range"]) / 2**bits / gain if gain else 0
            for index in range(int(track["NumberOfChannels"])):
                packed = PackedChannel(path, "<i4" if is_wide else "<i2", 0, width, column)
                signal = _signal(members[name], packed, rate_hz, millivolts)
                yield f"{track.get('Title', '')} {index + 1}".strip(), signal
                column += 1
