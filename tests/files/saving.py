"""Saves ADC counts in each input format, as other software would."""

import struct
import wave

import numpy as np

GAIN = 500  # counts in a millivolt


def int24(values):
    return np.ascontiguousarray(values, "<i4").view(np.uint8).reshape(-1, 4)[:, :3].tobytes()


def int12(values):
    codes = [int(value) & 0xFFF for value in np.ravel(values)]
    pairs = zip(codes[::2], [*codes[1::2], 0], strict=False)
    content = b"".join(bytes([a & 0xFF, a >> 8 | b >> 8 << 4, b & 0xFF]) for a, b in pairs)
    return content[: -1 if len(codes) % 2 else None]


WFDB_PACKERS = {
    16: lambda values: values.astype("<i2").tobytes(),
    61: lambda values: values.astype(">i2").tobytes(),
    24: int24,
    32: lambda values: values.astype("<i4").tobytes(),
    80: lambda values: (values + 128).astype("u1").tobytes(),
    160: lambda values: (values + 32768).astype("<u2").tobytes(),
    212: int12,
}


def wfdb(folder, counts, rate, format=16, gain=GAIN, name="recording"):
    """`counts` has one row for each sample, and may have a column for each channel."""
    frames = np.reshape(counts, (len(counts), -1)).astype(np.int64)
    (folder / f"{name}.dat").write_bytes(WFDB_PACKERS[format](frames))
    signals = f"{name}.dat {format} {gain}/mV\n" * frames.shape[1]
    path = folder / f"{name}.hea"
    path.write_text(f"{name} {frames.shape[1]} {rate:g} {len(frames)}\n{signals}")
    return path


def _reduced_wfdb(format, largest):
    def save(folder, counts, rate):
        factor = min(1, largest / np.abs(counts).max())
        return wfdb(folder, np.rint(counts * factor), rate, format, GAIN * factor), {}

    return save


def _pcm_wav(width):
    def save(folder, counts, rate):
        with wave.open(str(folder / "recording.wav"), "wb") as file:
            file.setparams((1, width, int(rate), 0, "NONE", ""))
            file.writeframes(WFDB_PACKERS[8 * width](counts))
        return folder / "recording.wav", {}

    return save


def _float_wav(folder, counts, rate):
    from scipy.io import wavfile

    wavfile.write(folder / "recording.wav", int(rate), (counts / 32768).astype(np.float32))
    return folder / "recording.wav", {}


def _edf(kind):
    def save(folder, counts, rate):
        import edfio

        signal = getattr(edfio, f"{kind}Signal")(
            counts / GAIN,
            rate,
            label="EMG",
            physical_dimension="mV",
            physical_range=(-60, 60),
            digital_range=(-60 * GAIN, 60 * GAIN),
        )
        path = folder / f"recording.{kind.lower()}"
        getattr(edfio, kind)([signal], data_record_duration=0.1).write(path)
        return path, {}

    return save


def _mat5(folder, counts, rate):
    from scipy.io import savemat

    savemat(folder / "recording.mat", {"data": counts, "rate": rate, "gain": GAIN, "units": "mV"})
    return folder / "recording.mat", {}


def mat73(path, **variables):
    """A dict is a structure, a tuple a cell, and a list of strings a padded matrix of them."""
    import h5py

    def store(group, name, value):
        is_text = isinstance(value, str) or (isinstance(value, list) and type(value[0]) is str)
        if isinstance(value, dict):
            for key, member in value.items():
                store(group.require_group(name), key, member)
        elif isinstance(value, tuple):
            pool = file.require_group("#refs#")
            references = [[store(pool, f"{name}{n}", one).ref] for n, one in enumerate(value)]
            group.create_dataset(name, data=references, dtype=h5py.ref_dtype)
        elif is_text:
            rows = np.atleast_1d(value).tolist()
            width = max(map(len, rows))
            group[name] = np.array([list(map(ord, row.ljust(width))) for row in rows], "u2").T
        else:
            group[name] = np.atleast_2d(value).T
        kind = "char" if is_text else {dict: "struct", tuple: "cell"}.get(type(value), "double")
        group[name].attrs["MATLAB_class"] = np.bytes_(kind)
        return group[name]

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            store(file, name, value)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
    return path


def mat5(path, **variables):
    from scipy.io import savemat

    def converted(value):
        if isinstance(value, tuple):
            cell = np.empty(len(value), object)
            for n, member in enumerate(value):
                cell[n] = converted(member)
            return cell
        return {k: converted(v) for k, v in value.items()} if isinstance(value, dict) else value

    savemat(path, converted(variables), do_compression=True)
    return path


def _npy(folder, counts, rate):
    np.save(folder / "recording.npy", counts / GAIN)
    return folder / "recording.npy", {"rate": rate}


def _raw(folder, counts, rate):
    (folder / "recording.bin").write_bytes(WFDB_PACKERS[16](counts))
    return folder / "recording.bin", {"rate": rate, "dtype": "int16"}


def _csv(folder, counts, rate):
    rows = "".join(f"{n / rate:.4f},{count / GAIN:g}\n" for n, count in enumerate(counts))
    (folder / "recording.csv").write_text("time_s,emg_mV\n" + rows)
    return folder / "recording.csv", {}


def _spreadsheet_text(folder, counts, rate):
    rows = "".join(f"{1000 * n / rate:.1f};{c / GAIN:g}\r\n" for n, c in enumerate(counts))
    text = "Versuch 3;\r\n;\r\nZeit [ms];EMG [mV]\r\n" + rows.replace(".", ",")
    (folder / "recording.txt").write_bytes(text.encode("utf-16"))
    return folder / "recording.txt", {}


def spike2(path, stretches, rate, marks=()):
    """A version 5 .smr file with one channel in mV, and a block for each (first sample, counts).

    `marks` are the (sample, code) of a WaveMark channel.
    """
    header = bytearray(1024)
    struct.pack_into("<h10s8shh", header, 0, 5, b"(C) CED 87", b"", round(1e6 / rate), 1)
    struct.pack_into("<h", header, 30, 1 + bool(marks))
    offsets = np.cumsum([len(header), *(20 + 2 * len(counts) for _, counts in stretches)]).tolist()
    links = [-1, *offsets[:-1], -1]
    struct.pack_into("<iih", header, 512 + 6, links[1], links[-2], len(stretches))
    struct.pack_into("<10pfB", header, 512 + 108, b"EMG", rate, 1)
    struct.pack_into("<ff6ph", header, 512 + 124, 6553.6 / GAIN, 0, b"mV", 1)
    blocks = [
        struct.pack("<4i2h", links[n], links[n + 2], first, first + len(counts) - 1, 1, len(counts))
        + WFDB_PACKERS[16](counts)
        for n, (first, counts) in enumerate(stretches)
    ]
    if marks:
        struct.pack_into("<iihh", header, 652 + 6, offsets[-1], offsets[-1], 1, 8)
        struct.pack_into("<10pfB", header, 652 + 108, b"nw-1", rate, 6)
        struct.pack_into("<ff6ph", header, 652 + 124, 1, 0, b"mV", 1)
        blocks.append(struct.pack("<4i2h", -1, -1, marks[0][0], marks[-1][0], 2, len(marks)))
        blocks += [struct.pack("<ii8x", *mark) for mark in marks]
    path.write_bytes(header + b"".join(blocks))
    return path


def _spike2(folder, counts, rate):
    stretches = [(first, counts[first : first + 8000]) for first in range(0, len(counts), 8000)]
    return spike2(folder / "recording.smr", stretches, rate), {}


def _brainvision(folder, counts, rate):
    (folder / "recording.eeg").write_bytes(WFDB_PACKERS[16](counts))
    (folder / "recording.vmrk").write_text("[Marker Infos]\n")
    (folder / "recording.vhdr").write_text(
        "[Common Infos]\nDataFile=recording.eeg\nMarkerFile=recording.vmrk\nDataFormat=BINARY\n"
        f"DataOrientation=MULTIPLEXED\nNumberOfChannels=1\nSamplingInterval={1e6 / rate:g}\n"
        f"[Binary Infos]\nBinaryFormat=INT_16\n[Channel Infos]\nCh1=EMG,,{1 / GAIN},mV\n"
    )
    return folder / "recording.vhdr", {}


def _mat73(folder, counts, rate):
    return mat73(folder / "recording.mat", emg=counts / GAIN, fs=float(rate), units="mV"), {}


# Each takes (folder, counts, rate), and returns the path and the options that reading it needs.
SAVERS = {
    "WFDB 16": _reduced_wfdb(16, 2**15 - 1),
    "WFDB 61": _reduced_wfdb(61, 2**15 - 1),
    "WFDB 160": _reduced_wfdb(160, 2**15 - 1),
    "WFDB 24": _reduced_wfdb(24, 2**23 - 1),
    "WFDB 32": _reduced_wfdb(32, 2**31 - 1),
    "WFDB 212": _reduced_wfdb(212, 2047),
    "WFDB 80": _reduced_wfdb(80, 127),
    "WAV 16-bit": _pcm_wav(2),
    "WAV 24-bit": _pcm_wav(3),
    "WAV 32-bit": _pcm_wav(4),
    "WAV float": _float_wav,
    "EDF": _edf("Edf"),
    "BDF": _edf("Bdf"),
    "MAT 5": _mat5,
    "MAT 7.3": _mat73,
    "NPY": _npy,
    "raw": _raw,
    "CSV": _csv,
    "spreadsheet text": _spreadsheet_text,
    "Spike2": _spike2,
    "BrainVision": _brainvision,
}
