"""Small files in acquisition systems' own formats. `frames` has a column for each channel."""

import io
import json
import struct
import tarfile

import numpy as np


def _text(words):
    return struct.pack("<I", 2 * len(words)) + words.encode("utf-16-le")


def intan(path, frames, stamps, version=3):
    """Amplifier channels at 20 kHz and 0.195 µV a count, then one digital line."""
    is_rhs, size = path.suffix == ".rhs", 128 if version >= 2 else 60
    header = struct.pack("<Ihhf", 0xD69127AC if is_rhs else 0xC6912702, version, 3, 20_000)
    header += bytes(60 if is_rhs else 36) + _text("") * 3 + bytes(4) + _text("") * (version >= 2)
    names = [f"A-{n:03}" for n in range(frames.shape[1])]
    header += b"\1\0" + _text("Port A") + _text("A") + struct.pack("<3h", 1, len(names) + 1, 0)
    for name, kind in (*((name, 0) for name in names), ("DIN-00", 4 + is_rhs)):
        header += (
            _text(name) + _text(name.replace("A-00", "wire")) + struct.pack("<4h", 0, 0, kind, 1)
        )
        header += bytes(22 if is_rhs else 20)
    if path.stem == "info":
        path.with_name("time.dat").write_bytes(stamps.astype("<i4").tobytes())
        path.with_name("amplifier.dat").write_bytes(frames.astype("<i2").tobytes())
        path.with_name("digitalin.dat").write_bytes(bytes(2 * len(frames)))
        frames = frames[:0]
    for first in range(0, len(frames) - size + 1, size):
        header += stamps[first : first + size].astype("<i4").tobytes()
        header += (frames[first : first + size].T + 32768).astype("<u2").tobytes()
        header += bytes(2 * size * (1 + len(names) * is_rhs))
    path.write_bytes(header)
    return path


def tar(path, members):
    with tarfile.open(path, "w") as archive:
        for name, content in members.items():
            member = tarfile.TarInfo(name)
            member.size = len(content)
            archive.addfile(member, io.BytesIO(content))
    return path


def otb(path, frames, device="QUATTROCENTO; ID=7"):
    """Two channels behind a gain of 150, and an auxiliary one, listed first, behind 0.5."""
    description = (
        f'<Device Name="{device}" SampleFrequency="10240" ad_bits="16" DeviceTotalChannels="3">'
        '<Channels><Adapter Gain="0.5" ChannelStartIndex="2"><Channel Index="0" ID="AUX"/>'
        '</Adapter><Adapter Gain="150" ChannelStartIndex="0"><Channel Index="0" ID="Needle"/>'
        '<Channel Index="1" ID="Needle"/></Adapter></Channels></Device>'
    )
    members = {"patient.xml": b"<Patient/>", "../a.xml": description.encode()}
    return tar(path, members | {"../a.sig": frames.astype("<i2").tobytes()})


def otb4(path, frames):
    tracks = "".join(
        f"<TrackInfo><Title>{title}</Title><Device>Quattrocento</Device><Gain>{gain}</Gain>"
        "<ADC_Nbits>16</ADC_Nbits><ADC_Range>5</ADC_Range><SignalStreamPath>a.sig"
        f"</SignalStreamPath><NumberOfChannels>{count}</NumberOfChannels>"
        "<SamplingFrequency>10240</SamplingFrequency></TrackInfo>"
        for title, gain, count in (("IN1", 150, 2), ("AUX", 0.5, 1))
    )
    description = f"<ArrayOfTrackInfo>{tracks}</ArrayOfTrackInfo>".encode()
    return tar(path, {"Tracks_000.xml": description, "a.sig": frames.astype("<i2").tobytes()})


def continuous(path, counts, stamps):
    """Records of 1024 samples at 30 kHz and 0.5 µV a count."""
    name = path.stem.rpartition("_")[2]
    header = f"header.channel = '{name}';\nheader.sampleRate = 30000;\nheader.bitVolts = 0.5;\n"
    records = [
        struct.pack("<qHH", stamp, 1024, 0) + record.astype(">i2").tobytes() + bytes(10)
        for stamp, record in zip(stamps[::1024], counts.reshape(-1, 1024), strict=True)
    ]
    path.write_bytes(header.encode().ljust(1024) + b"".join(records))
    return path


def neuralynx(path, counts, stamps):
    """Records of 512 samples at 20 kHz and 0.5 µV a count."""
    number = int(path.stem[-1])
    header = (
        "######## Neuralynx Data File Header\r\n-FileType NCS\r\n-FileVersion 3.4\r\n"
        '-TimeCreated 2024/03/05 10:15:30\r\n-ApplicationName Cheetah "6.4.1 "\r\n'
        "-AcquisitionSystem AcqSystem1 DigitalLynxSX\r\n-SamplingFrequency 20000\r\n"
        f"-ADBitVolts 0.0000005\r\n-AcqEntName {path.stem}\r\n-NumADChannels 1\r\n"
        f"-ADChannel {number}\r\n-InputRange 16000\r\n-InputInverted False\r\n"
    )
    records = [
        struct.pack("<Q3I", 10**6 + 50 * stamp, number, 20_000, 512)
        + record.astype("<i2").tobytes()
        for stamp, record in zip(stamps[::512], counts.reshape(-1, 512), strict=True)
    ]
    path.write_bytes(header.encode().ljust(16384, b"\0") + b"".join(records))
    return path


def blackrock(path, counts, stamps, period=1):
    """One channel at 30 kHz over `period`, and 0.5 µV a count."""
    content = struct.pack("<8sBBI16s256sII", b"NEURALCD", 2, 3, 380, b"", b"", period, 30_000)
    content += struct.pack("<8HI", 2024, 3, 2, 5, 10, 15, 30, 0, 1)
    content += struct.pack(
        "<2sH16s2x4h16s20x", b"CC", 1, b"EMG", -32764, 32764, -16382, 16382, b"uV"
    )
    for part in np.split(np.arange(len(counts)), np.flatnonzero(np.diff(stamps) > 1) + 1):
        content += struct.pack("<BII", 1, period * stamps[part[0]], len(part))
        content += counts[part].astype("<i2").tobytes()
    path.write_bytes(content)
    return path


def _blocks(counts, stamps):
    """The first sample and the stamp of each block of 256."""
    return [(n, n if stamps is None else stamps[n]) for n in range(0, len(counts), 256)]


def tdt(folder, counts, stamps=None):
    """One stream of floats at 20 kHz."""
    facts = dict(StoreName="EMGs", HeadName="a", Enabled=1, CircType=0, NumChan=1, StrobeMode=0)
    facts |= dict(TankEvType=0x8101, NumPoints=256, DataFormat=0, SampleFreq=20_000)
    listed = "".join(f"NAME={key};TYPE=L;VALUE={value};\n" for key, value in facts.items())
    (folder / "a.Tbk").write_text(f"{listed}[STOREHDRITEM][USERNOTEDELIMITER]")
    (folder / "a.Tdx").touch()
    (folder / "a.tev").write_bytes(counts.astype("<f4").tobytes())
    events = [(0, b"", 0, 0), (0x8801, b"\1", 0, 0)]
    events += [(0x8101, b"EMGs", at / 20_000, 4 * n) for n, at in _blocks(counts, stamps)]
    records = (
        struct.pack("<2i4s2Hdqif", 266, kind, name, 1, 0, 100 + time_s, offset, 0, 20_000)
        for kind, name, time_s, offset in (*events, (0x8801, b"\2", 1, 0))
    )
    (folder / "a.tsq").write_bytes(b"".join(records))
    return folder / "a.tsq"


def open_ephys_binary(folder, counts, stamps=None):
    folder = folder / "Record Node 101" / "experiment1" / "recording1"
    stream = folder / "continuous" / "Board-100.Data"
    stream.mkdir(parents=True)
    (stream / "continuous.dat").write_bytes(counts.astype("<i2").tobytes())
    np.save(stream / "sample_numbers.npy", np.arange(len(counts)) if stamps is None else stamps)
    channels = [{"channel_name": "CH1", "bit_volts": 0.5, "units": "uV"}]
    described = dict(folder_name="Board-100.Data/", sample_rate=20_000.0, channels=channels)
    structure = {"GUI version": "0.6.7", "continuous": [described | {"num_channels": 1}]}
    (folder / "structure.oebin").write_text(json.dumps(structure | {"events": [], "spikes": []}))
    return folder / "structure.oebin"


def winedr(folder, counts):
    facts = dict(NC=1, NP=len(counts), NBH=2048, AD=16384, ADCMAX=32767, DT=0.00005)
    facts |= dict(YN0="EMG", YO0=0, YU0="uV", YCF0=1, YAG0=1, YZ0=0)
    header = "".join(f"{key}={value}\r\n" for key, value in facts.items()).encode()
    (folder / "a.edr").write_bytes(header.ljust(2048, b"\0") + counts.astype("<i2").tobytes())
    return folder / "a.edr"


def neuroexplorer(folder, counts, stamps=None):
    fragments = np.array(_blocks(counts, stamps), "<i4").T[::-1]
    content = struct.pack("<4si256sd3i", b"NEX1", 104, b"", 20_000, 0, len(counts), 1).ljust(544)
    entity = struct.pack(
        "<2i64s6i4di",
        5,
        100,
        b"EMG",
        752,
        fragments.shape[1],
        0,
        0,
        0,
        0,
        0,
        0,
        2e4,
        0.5,
        len(counts),
    )
    content += entity.ljust(208, b"\0") + fragments.tobytes() + counts.astype("<i2").tobytes()
    (folder / "a.nex").write_bytes(content)
    return folder / "a.nex"


def axon(folder, counts):
    """Version 1, recorded without gaps."""
    header = bytearray(6144)
    struct.pack_into("<4sfhi", header, 0, b"ABF ", 1.83, 3, len(counts))
    struct.pack_into("<i", header, 20, 20240305)
    struct.pack_into("<i", header, 40, 12)
    struct.pack_into("<hf", header, 120, 1, 50)
    struct.pack_into("<f4xi", header, 244, 16384, 32768)
    struct.pack_into("<16h10s", header, 410, 0, *[-1] * 15, b"EMG")
    struct.pack_into("<8s", header, 602, b"uV      ")
    for gain in (730, 922, 1050):
        struct.pack_into("<f", header, gain, 1)
    (folder / "a.abf").write_bytes(header + counts.astype("<i2").tobytes())
    return folder / "a.abf"


def plexon(folder, counts, stamps=None):
    header = bytearray(7504)
    struct.pack_into("<4si128x4i", header, 0, b"PLEX", 106, 20_000, 0, 0, 1)
    struct.pack_into(
        "<6i2id4B3H",
        header,
        160,
        2024,
        3,
        5,
        10,
        15,
        30,
        0,
        20_000,
        len(counts),
        1,
        1,
        16,
        16,
        3000,
        16384,
        1,
    )
    content = header + struct.pack("<32s5i", b"FP01", 0, 20_000, 1, 1, 1).ljust(296, b"\0")
    for first, stamp in _blocks(counts, stamps):
        content += struct.pack("<2HI4H", 5, 0, stamp, 0, 0, 1, 256)
        content += counts[first : first + 256].astype("<i2").tobytes()
    (folder / "a.plx").write_bytes(content)
    return folder / "a.plx"


def xdf(path, streams):
    """Each stream is its name, rate, channel labels, frames and time stamps. Lists are markers."""

    def chunk(tag, content):
        return struct.pack("<BIH", 4, len(content) + 2, tag) + content

    content = b"XDF:" + chunk(1, b"<info><version>1.0</version></info>")
    for number, (name, rate, labels, frames, stamps) in enumerate(streams, 1):
        is_text, own = isinstance(frames, list), struct.pack("<I", number)
        listed = "".join(
            f"<channel><label>{label}</label><unit>microvolts</unit></channel>" for label in labels
        )
        header = (
            f"<info><name>{name}</name><type>{name}</type><nominal_srate>{rate}</nominal_srate>"
            f"<channel_count>{len(labels)}</channel_count><desc><channels>{listed}</channels></desc>"
            f"<channel_format>{'string' if is_text else 'int16'}</channel_format></info>"
        )
        content += chunk(2, own + header.encode())
        samples = [
            struct.pack("<Bd", 8, stamp)
            + (b"\1\1" + frame.encode() if is_text else frame.astype("<i2").tobytes())
            for stamp, frame in zip(stamps, frames, strict=True)
        ]
        for first in range(0, len(samples), 500):
            part = samples[first : first + 500]
            content += chunk(3, own + struct.pack("<BI", 4, len(part)) + b"".join(part))
    path.write_bytes(content)
    return path


def acq(path, emg, force):
    """Version 3.7: force in N at 2.5 kHz, and then EMG at 10 kHz and 0.5 mV a count."""
    content = struct.pack("<h2i3hd", 0, 38, 2976, 2, 0, 0, 0.1).ljust(2976, b"\0")
    for n, (name, units, counts, divider) in enumerate(
        [(b"Force", b"N", force, 4), (b"EMG", b"mV", emg, 1)]
    ):
        content += struct.pack(
            "<ih40s22x20si2dh140xh", 252, n, name, units, len(counts), 0.5, 0, n, divider
        )
    content += struct.pack("<6h", 4, 0, 2, 2, 2, 2)
    frames = np.column_stack([force, emg.reshape(-1, 4)])
    path.write_bytes(content + frames.astype("<i2").tobytes() + bytes(8))
    return path


def smr(path, channels):
    """Each channel is its title, interval in 100 µs ticks, and (tick, counts) for each block."""
    header, body = bytearray(1024), b""
    struct.pack_into("<h10s8shh6xh", header, 0, 5, b"(C) CED 87", b"", 100, 1, len(channels))
    for n, (title, interval, blocks) in enumerate(channels):
        struct.pack_into("<iih", header, 518 + 140 * n, 1024 + len(body), 0, len(blocks))
        struct.pack_into(
            "<10pfBxff6ph", header, 620 + 140 * n, title, 0, 1, 6553.6, 0, b"mV", interval
        )
        for tick, counts in blocks:
            following, last = (
                1044 + len(body) + 2 * len(counts),
                tick + interval * (len(counts) - 1),
            )
            body += struct.pack("<4i2h", -1, following, tick, last, n + 1, len(counts))
            body += counts.astype("<i2").tobytes()
    path.write_bytes(header + body)
    return path
