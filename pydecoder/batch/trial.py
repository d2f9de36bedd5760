"""Opens what is to be decoded: a recording's chosen channels, and its force."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from pydecoder.batch.groups import Group, in_step
from pydecoder.batch.options import Channel, Location, Options
from pydecoder.batch.splicing import aligned
from pydecoder.errors import InputError
from pydecoder.files import (
    Recording,
    RecordingFile,
    Request,
    listed_channels,
    open_array,
    open_file,
)
from pydecoder.model import MAX_RATE_HZ, MIN_RATE_HZ, check_rate

Source = Location | Recording | ArrayLike


@dataclass(frozen=True)
class Trial:
    name: str
    channels: Sequence[Recording]
    force: Recording | None = None
    remarks: list[str] = field(default_factory=list)
    joint: bool = False

    @property
    def groups(self) -> list[Group]:
        return [tuple(self.channels)] if self.joint else [(one,) for one in self.channels]

    @property
    def paths(self) -> list[Path]:
        return [path for one in (*self.channels, self.force) if one for path in one.paths]

    @property
    def notes(self) -> list[str]:
        """Where the signal and its rate were found, if the format leaves that open."""
        return list(dict.fromkeys(text for one in self.channels for text in one.notes))

    @property
    def warnings(self) -> list[str]:
        texts = list(self.remarks)
        for text in dict.fromkeys(text for one in self.channels for text in one.warnings):
            concerned = [str(one.channel) for one in self.channels if text in one.warnings]
            everywhere = len(concerned) == len(self.channels)
            texts.append(text if everywhere else f"channel {', '.join(concerned)}: {text}")
        return texts


def source_name(source: Source) -> str:
    if isinstance(source, Recording):
        return str(source.paths[0]) if source.paths else "recording"
    return os.fspath(source) if isinstance(source, str | os.PathLike) else "array"


def open_trial(source: Source, options: Options) -> Trial:
    if not options.joint or isinstance(source, Recording):
        return _open_apart(source, options)
    every = replace(options, channel="all") if options.channel is None else options
    trial = _open_apart(source, every)
    channels, remarks = in_step(trial.channels)
    return replace(trial, channels=channels, remarks=trial.remarks + remarks, joint=True)


def _open_apart(source: Source, options: Options) -> Trial:
    name = source_name(source)
    if isinstance(source, Recording):
        if options.channel is not None or options.rate is not None:
            raise InputError("a Recording has its channel and rate; give them to read_recording")
        trial = Trial(name, [source])
        source = name
    else:
        trial = _chosen(name, _file(source, options), options)
    for one in trial.channels:
        try:
            check_rate(one.rate_hz)
        except InputError as error:
            where = name + f", channel {one.channel}" * (len(trial.channels) > 1)
            raise InputError(f"{where}: {error}. If that rate is wrong, give --rate") from None
    if options.force_channel is None or isinstance(options.force_channel, Recording):
        return replace(trial, force=options.force_channel)
    force = _force(source, options, options.force_channel, trial.channels[0])
    others = [one for one in trial.channels if one.channel != force.channel]
    if not others:
        raise InputError(
            f"channel {force.channel} cannot be both the EMG and the force; give --channel and "
            "--force-channel different ones"
        )
    unwanted = f"channel {force.channel} is left out"
    return Trial(name, others, force, [t for t in trial.remarks if not t.startswith(unwanted)])


def _file(source: Location | ArrayLike, options: Options) -> RecordingFile:
    if not isinstance(source, str | os.PathLike):
        return open_array(np.asarray(source), options.rate, options.signal_units)
    raw = options.dtype, options.channels, options.skip_bytes
    return open_file(Request(Path(source), options.rate, options.decimal, *raw))


def _chosen(name: str, file: RecordingFile, options: Options) -> Trial:
    if options.channel is None:
        return Trial(name, [file.recording(None)])
    names = file.contents.names
    asked = map(str, np.atleast_1d(np.array(options.channel, object)))
    parts = [part for text in asked for part in ([text] if text in names else text.split(","))]
    wanted = [one for part in parts for one in ([part] if part in names else listed_channels(part))]
    if not wanted:
        raise InputError("no channel was chosen")
    if "all" not in wanted or "all" in names:
        return Trial(name, [file.recording(n) for n in dict.fromkeys(map(file.number, wanted))])
    channels, left_out = [], []
    for number in range(len(names)):
        try:
            one = file.recording(number)
            if not MIN_RATE_HZ <= one.rate_hz <= MAX_RATE_HZ:
                raise InputError(f"a rate of {one.rate_hz:g} Hz cannot be decoded")
            channels.append(one)
        except InputError as error:
            left_out.append(f"channel {number} is left out: {error}")
    return Trial(name, channels or [file.recording(None)], remarks=left_out)


def _force(
    source: Location | ArrayLike, options: Options, channel: Channel, emg: Recording
) -> Recording:
    # --rate corrects the EMG's rate, so a force with a rate of its own is corrected in proportion.
    try:
        file = _file(source, replace(options, rate=None))
        factor = emg.rate_hz / file.recording(emg.channel).rate_hz
    except InputError:
        file, factor = _file(source, replace(options, rate=emg.rate_hz)), 1.0
    try:
        force = file.recording(channel)
    except InputError as error:
        raise InputError(str(error).replace("--channel", "--force-channel")) from None
    return replace(aligned(force, emg.start_s), rate_hz=factor * force.rate_hz)
