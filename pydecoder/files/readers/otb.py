"""OT Bioelettronica's .otb+ and .otb4: tar archives of signals and the XML that describes them.

Members are read where they lie in the archive, and are never unpacked.
"""

import tarfile
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath
from xml.etree import ElementTree

from pydecoder.errors import InputError
from pydecoder.extras import parsing
from pydecoder.files.contents import Contents, Request, Signal
from pydecoder.files.packed import PackedChannel
from pydecoder.files.recording import MAX_CHANNELS, scaled, truncated

MAX_MEMBERS = 1000
MAX_XML_BYTES = 4 << 20
_KIND = "an OTB+ or OTB4 file, which is an uncompressed tar archive"
_QUATTROCENTO_RANGE_MV = 5000
_NOT_VOLTS = ("AdapterControl", "AdapterQuaternions")


@dataclass(frozen=True)
class _Channel:
    """`millivolts` is the worth of one count, if the file settles it."""

    name: str
    member: tarfile.TarInfo
    encoding: str
    columns: int
    column: int
    rate_hz: float
    millivolts: float | None


def read(request: Request) -> Contents:
    path = request.path
    channels: list[_Channel] = []
    with parsing(path, _KIND), tarfile.open(path, "r:") as archive:
        members = _members(path, archive)
        tracks = members.get("Tracks_000.xml")
        found = (
            _otb4(_xml(path, archive, tracks), members) if tracks else _otb(path, archive, members)
        )
        for channel in found:
            if not channel.column < channel.columns <= MAX_CHANNELS > len(channels):
                raise InputError(
                    f"{path} is damaged, or has over {MAX_CHANNELS} channels, the limit"
                )
            channels.append(channel)

    def load(number: int) -> Signal:
        one, member = channels[number], channels[number].member
        packed = PackedChannel(path, one.encoding, member.offset_data, one.columns, one.column)
        stated = packed.frames_in(member.offset_data + member.size)
        length = min(stated, packed.length)
        signal = Signal(packed.read, length, one.rate_hz, "", truncated(path, length, stated))
        if scale := one.millivolts:
            return replace(signal, fetch=scaled(packed.read, scale), units="mV")
        return signal.warned("the file gives no range in volts, so this input stays in counts")

    return Contents([one.name for one in channels], load, [one.rate_hz for one in channels])


def _members(path: Path, archive: tarfile.TarFile) -> dict[str, tarfile.TarInfo]:
    members = {}
    # An archive that was cut short still holds the members before the cut.
    with suppress(tarfile.ReadError):
        for count, member in enumerate(archive, 1):
            if count > MAX_MEMBERS:
                raise InputError(f"{path} has more than {MAX_MEMBERS} members, the limit")
            if member.isfile() and not member.issparse():
                members[PurePosixPath(member.name).name] = member
    return members


def _xml(path: Path, archive: tarfile.TarFile, member: tarfile.TarInfo) -> ElementTree.Element:
    file = archive.extractfile(member)
    if file is None or member.size > MAX_XML_BYTES:
        raise InputError(f"{path} has a description of over {MAX_XML_BYTES >> 20} MiB, the limit")
    return ElementTree.fromstring(file.read())


def _otb(
    path: Path, archive: tarfile.TarFile, members: dict[str, tarfile.TarInfo]
) -> Iterator[_Channel]:
    for name in sorted(name for name in members if name.endswith(".sig")):
        description = members.get(name.removesuffix("sig") + "xml")
        if description is None:
            raise InputError(f"{path} is damaged: it lacks the XML that describes {name!r:.60}")
        device = _xml(path, archive, description)
        bits, rate_hz = int(device.attrib["ad_bits"]), float(device.attrib["SampleFrequency"])
        if not 8 <= bits <= 32:
            raise InputError(f"{path} is damaged: it states samples of {bits} bits")
        # Other devices have other ranges, and some write a code in place of the gain.
        is_known = device.get("Name", "").upper().startswith("QUATTROCENTO")
        described: dict[int, tuple[str, float | None]] = {}
        for adapter in device.iter("Adapter"):
            gain = float(adapter.get("Gain", "0").replace(",", "."))
            has_volts = is_known and gain > 0 and adapter.get("ID") not in _NOT_VOLTS
            for channel in adapter.iter("Channel"):
                column = int(adapter.attrib["ChannelStartIndex"]) + int(channel.attrib["Index"])
                millivolts = _QUATTROCENTO_RANGE_MV / 2**bits / gain if has_volts else None
                described[column] = channel.get("ID", ""), millivolts
        columns = int(device.get("DeviceTotalChannels") or len(described))
        encoding = "<i2" if bits <= 16 else "<i4"
        for column in range(columns):
            label, millivolts = described.get(column, ("", None))
            yield _Channel(label, members[name], encoding, columns, column, rate_hz, millivolts)


def _otb4(root: ElementTree.Element, members: dict[str, tarfile.TarInfo]) -> Iterator[_Channel]:
    streams: dict[str, list[dict[str, str]]] = {}
    for element in root.iter("TrackInfo"):
        facts = {field.tag: (field.text or "").strip() for field in element}
        streams.setdefault(facts["SignalStreamPath"], []).append(facts)
    for name, tracks in streams.items():
        columns, column = sum(int(track["NumberOfChannels"]) for track in tracks), 0
        for track in tracks if name in members else ():
            bits, gain = min(32, int(track["ADC_Nbits"])), float(track["Gain"])
            is_wide = bits > 16 or track.get("Device", "").startswith("Novecento")
            millivolts = 1000 * float(track["ADC_Range"]) / 2**bits / gain if gain else None
            for index in range(int(track["NumberOfChannels"])):
                yield _Channel(
                    f"{track.get('Title', '')} {index + 1}".strip(),
                    members[name],
                    "<i4" if is_wide else "<i2",
                    columns,
                    column,
                    float(track["SamplingFrequency"]),
                    millivolts,
                )
                column += 1
