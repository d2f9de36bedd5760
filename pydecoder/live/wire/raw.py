"""Interleaved little-endian int16, with nothing to mark where a sample starts."""

from pydecoder.live.wire.pieces import Frames


def encode_frames(frames: Frames) -> bytes:
    return frames.astype("<i2").tobytes()
