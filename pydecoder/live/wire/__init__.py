"""The wire formats: bytes to samples, and samples to bytes."""
