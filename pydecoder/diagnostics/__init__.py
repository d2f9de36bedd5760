"""Measurements of this computer, rather than of a muscle."""
