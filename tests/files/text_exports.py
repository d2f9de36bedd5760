"""Text laid out as acquisition programs export it, with what each channel should read as.

Each writer takes the EMG in thousandths, and returns the text and, by the name that chooses it
(None for the default), each channel's rate, units and samples. `@` stands for the decimal mark.
"""

import numpy as np


def numbers(values, decimals=3):
    return [f"{value:.{decimals}f}".replace(".", "@") for value in values]


def rows(*columns, separator="\t", end=""):
    longest = max(map(len, columns))
    padded = [[*column, *[""] * (longest - len(column))] for column in columns]
    return "".join(separator.join(row) + end + "\n" for row in zip(*padded, strict=True))


def paused(values, missing):
    half = len(values) // 2
    return np.concatenate([values[:half], np.full(missing, np.nan), values[half:]])


def halves(values):
    return np.split(values, [len(values) // 2])


def labchart(counts, lead="time"):
    emg, text = counts / 1000, ""
    for index, part in enumerate(halves(emg)):
        # The selection starts 0.5 s into the first block, and the second block is in V.
        first = 5000 if lead == "time" and not index else 0
        start = index * (len(emg) // 2 + 700 + 5000 * (lead == "time"))
        text += (
            f"Interval=\t0@1 ms\nExcelDateTime=\t{numbers([45356.4 + start / 864e6], 12)[0]}\t"
            "5/3/24\nTimeFormat=\tStartOfBlock\nDateFormat=\t\nChannelTitle=\tForce\tEMG\n"
            f"Range=\t10@000 V\t10@000 {'V' if index else 'µV'}\nUnitName=\tN\t*\n"
        )
        times = numbers((first + np.arange(len(part))) / 1e4, 4)
        leading = {
            "time": [times],
            "none": [],
            "clock and date": [[f"10:15:0{time}" for time in times], ["05/03/2024"] * len(part)],
        }[lead]
        values = numbers(part / 1e6, 9) if index else numbers(part)
        values[0] += "\t#* hold 2"
        text += rows(*leading, numbers(-part), values)
    return text, {None: (1e4, "uV", paused(emg, 700)), "Force": (1e4, "N", paused(-emg, 700))}


def spike2(counts):
    emg, force = counts / 1000, counts[::10] / 100
    first, second = halves(emg)
    text = (
        '"INFORMATION"\n"a.smr"\n""\n\n"SUMMARY"\n"31"\t"Marker"\t"Keyboard"\n'
        '"1"\t"RealWave"\t"Force"\t"N"\t1000\t1000@000000\n'
        '"2"\t"Waveform"\t"7"\t" volt"\t15000\t15625@000000\t1\t0\n\n'
        '"CHANNEL"\t"31"\n"Marker"\n"No comment"\n"Keyboard"\n\n0@5\t"A???"\t65\t0\t0\t0\n\n'
        '"CHANNEL"\t"1"\n"RealWave"\n""\n"Force"\n\n"N"\t1000\n"START"\t0@00000\t0@00100\n'
        f'{rows(numbers(force))}\n"CHANNEL"\t"2"\n"Waveform"\n"No comment"\n"7"\n\n" volt"\t15000\n'
        f'"START"\t0@00000\t0@00006\n{rows(numbers(first))}'
        f'"START"\t{numbers([(len(first) + 250) / 15625], 5)[0]}\t0@00006\n{rows(numbers(second))}'
    )
    return text, {None: (15625, "V", paused(emg, 250)), "Force": (1000, "N", force)}


def acqknowledge(counts, timed=False):
    emg, count = counts / 1000, len(counts)
    text = "a.acq\nRecording on: 2024-03-05 10:15:30@250\n0@0333333 msec/sample\n3 channels\n"
    text += "Force, left\nVolts\nTrigger\n\nEMG - EMG100C\nmV\n"
    columns = [numbers(-emg), ["0"] * count, numbers(emg)]
    if timed:
        text += "min\tCH1\tCH2\tCH16\t\n" + f"\t{count} samples" * 3 + "\t\n"
        columns.insert(0, numbers(np.arange(count) / 18e5, 5))
    else:
        text += "CH1\tCH2\tCH16\t\n" + f"{count}\t" * 3 + "\n"
    expected = {None: (30000, "mV", emg), "Force, left": (30000, "V", -emg)}
    return text + rows(*columns, end="\t"), expected | {"CH2": (30000, "counts", 0 * emg)}


def _delsys_columns(counts):
    emg, slow = counts / 1000, counts[::30] / 100
    times = [numbers(np.arange(len(v)) / hz, 8) for v, hz in ((slow, 148.1481), (emg, 4370.37))]
    return emg, slow, [times[0], numbers(slow), times[1], numbers(emg)]


def emgworks(counts, labelled=True):
    emg, slow, columns = _delsys_columns(counts)
    text = labelled * "".join(
        f"Label: {name} Sampling frequency: {hz} Number of points: {len(values)} start: 0 "
        f"Unit: {units} Domain Unit: s\n"
        for name, hz, values, units in (
            ("Sensor 1: EMG 1", "1@481481e+002", slow, "g"),
            ("Sensor 2: EMG 2", "4@370370e+003", emg, "V"),
        )
    )
    titles = ["X[s]", '"Sensor 1: EMG 1 [g]"', "X[s]", '"Sensor 2: EMG 2 [V]"']
    if not labelled:
        columns[:2] = ([*column, *["0"] * (len(emg) - len(slow))] for column in columns[:2])
    text += "\n" + ";".join(titles) + "\n" + rows(*columns, separator=";")
    return text, {None: (4370.37, "V", emg), "Sensor 1: EMG 1": (148.1481, "g", slow)}


def discover(counts, timed=True):
    emg, slow, columns = _delsys_columns(counts)
    header = [
        ["Avanti 1 (701)", "", "Avanti 2 (702)", ""],
        ["sensor mode: 65", "", "sensor mode: 65", ""],
        ["EMG 1 Time Series (s)", "EMG 1 (mV)"] * 2,
        ["", "148@1481 Hz", "", "4370@37 Hz"],
        ["", "0@00675 s", "", "0@0002288 s"],
    ]
    if timed:
        header[-1] += ["", "Type", "Name", "Time (s)"]
        columns += [[""], ["General"], ["E1"], ["0@25"]]
    else:
        header = [row[::2] for row in header[:2]] + [row[1::2] for row in header[2:4]]
        columns = columns[1::2]
    text = "Application:, Trigno Discover (1.7.0)\nDate/Time:, 5/3/24 10:15\n"
    text += "Collection Length (seconds):, 0@2\n" + "".join(", ".join(r) + "\n" for r in header)
    expected = {None: (4370.37, "mV", emg), "Avanti 1 (701): EMG 1": (148.1481, "mV", slow)}
    return text + rows(*columns, separator=", "), expected


def noraxon(counts, several=False):
    emg, samples = counts / 1000, np.arange(len(counts))
    times = numbers((samples + 40 * (samples >= len(counts) // 2)) / 4000, 5)
    text = '"type";"name";"time_units";"begin_time";"frequency";"count";"units"\n'
    text += f'"signal";"Biceps";"s";0@0;4000@0;{len(emg)};"{"" if several else "uV"}"\n\n'
    if several:
        text += '"time";"Activity";"Marker";"Biceps (uV)";"Angle (deg)"\n'
        columns = [['"Lift"'] * len(emg), ["1"], numbers(emg), numbers(-emg)]
    else:
        text, columns = text + '"time";"value"\n', [numbers(emg)]
    expected = {name: (4000, "uV", paused(emg, 40)) for name in (None, "Biceps")}
    return text + rows(times, *columns, separator=";"), expected


def natus(counts, kind="Sweep  Data"):
    emg, text = counts / 1000, "; Viking v.22.1\n[1 - Test]\nTest=EMG\n"
    for channel, khz, values in ((1, "2@4", emg[::8]), (2, "19@2", emg)):
        text += f"[1.{channel} - Settings]\nChannel Number={channel}\n"
        text += f"Sampling Frequency(kHz)=48@0\nSubsampled(kHz)={khz}\n"
        for sweep in np.array_split(values, max(2, len(values) // 2000)):
            lines = [",".join(numbers(sweep[n : n + 90])) for n in range(0, len(sweep), 90)]
            text += f"[1.{channel}.1 - Trace Data]\nChannel Number={channel}\n"
            text += f"{kind}(µV)<{len(sweep)}>=" + "/\n".join(lines) + "\n\n"
        text += f"[2 - Store Data]\nChannel Number={channel}\nAveraged Data(mV)<1>=1@5\n"
    return text, {None: (19200, "uV", emg), "Channel 1": (2400, "uV", emg[::8])}


def labview(counts, x_columns="One", restarts=False):
    emg, text = counts / 1000, "LabVIEW Measurement\t\nWriter_Version\t2\nSeparator\tTab\n"
    text += f"Decimal_Separator\t@\nX_Columns\t{x_columns}\n***End_of_Header***\t\n"
    between, half, start = "\t\t" if x_columns == "Multi" else "\t", len(emg) // 2, 0
    for index, part in enumerate(np.split(emg, [half // 2, half])):
        start += 300 * (index == 2)
        origin = 0 if restarts else start
        minutes, seconds = divmod(start / 5120, 60)
        facts = {
            "Samples": str(len(part)),
            "Date": "2024/03/05",
            "Time": f"10:{minutes:02.0f}:{numbers([seconds], 9)[0]}",
            "X0": numbers([origin / 5120], 16)[0],
            "Delta_X": "0@000195",
        }
        text += "\t\nChannels\t2\n" + "".join(f"{k}\t{v}{between}{v}\n" for k, v in facts.items())
        text += f"Y_Unit_Label\tg{between}Volts\n***End_of_Header***\n"
        times = numbers((origin + np.arange(len(part))) / 5120, 6)
        columns = [[""] if x_columns == "No" else times, numbers(-part), numbers(part), ["go"]]
        titles = ["X_Value", "Load", "EMG", "Comment"]
        if x_columns == "Multi":
            columns.insert(2, times)
            titles.insert(2, "X_Value")
        text += "\t".join(titles) + "\n" + rows(*columns)
        start += len(part)
    return text, {None: (5120, "V", paused(emg, 300)), "Load": (5120, "g", paused(-emg, 300))}


WRITERS = {
    "LabChart": labchart,
    "LabChart without times": lambda counts: labchart(counts, "none"),
    "LabChart with dates": lambda counts: labchart(counts, "clock and date"),
    "Spike2": spike2,
    "AcqKnowledge": acqknowledge,
    "AcqKnowledge with times": lambda counts: acqknowledge(counts, timed=True),
    "EMGworks": emgworks,
    "EMGworks padded, without labels": lambda counts: emgworks(counts, labelled=False),
    "Discover": discover,
    "Discover without times": lambda counts: discover(counts, timed=False),
    "Noraxon": noraxon,
    "Noraxon with several": lambda counts: noraxon(counts, several=True),
    "Natus": natus,
    "Natus long trace": lambda counts: natus(counts, "LongTrace Data"),
    "LabVIEW": labview,
    "LabVIEW without times": lambda counts: labview(counts, "No"),
    "LabVIEW with times for each": lambda counts: labview(counts, "Multi"),
    "LabVIEW restarting": lambda counts: labview(counts, restarts=True),
}
SYSTEMS = [
    "LabChart",
    "Spike2",
    "AcqKnowledge",
    "EMGworks",
    "Discover",
    "Noraxon",
    "Natus",
    "LabVIEW",
]
