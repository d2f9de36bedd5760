"""The `ascii` format: one frame a line, its numbers separated by commas, tabs or spaces."""

from pydecoder.live.wire.pieces import Frames


def encode_frames(frames: Frames) -> bytes:
    return "".join(",".join(map(str, frame)) + "\r\n" for frame in frames.tolist()).encode()
