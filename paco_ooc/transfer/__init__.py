"""The compiled loop over runs: bytes between the rows of an array and files, or another array, without the GIL."""

from ._transfer import Failure, Mode, Rows, Store, copy, count_cached, forget_signals, watch_signal

__all__ = ["Failure", "Mode", "Rows", "Store", "copy", "count_cached", "forget_signals", "watch_signal"]
