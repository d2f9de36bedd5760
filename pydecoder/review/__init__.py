"""Inspecting and correcting a decoding: `Editor` makes the edits, and a page drives it."""

from pydecoder.review.editor import JOINT_REFUSAL, Editor
from pydecoder.review.server import ReviewServer as ReviewServer
from pydecoder.review.store import saved_channels as saved_channels

__all__ = ["JOINT_REFUSAL", "Editor"]
