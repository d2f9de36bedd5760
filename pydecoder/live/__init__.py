"""Live decoding from a serial amplifier."""
