"""Amplifiers on a serial port, in any of the formats of `pydecoder.live.wire`."""
