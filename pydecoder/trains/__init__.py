"""Regular trains from spike times alone, by the modified Hough transform."""

from pydecoder.trains.search import Train, find_trains, timing_weights

__all__ = ["Train", "find_trains", "timing_weights"]
