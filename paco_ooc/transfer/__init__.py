"""The compiled loop over runs: bytes between the rows of an array and files, or another array, without the GIL."""

from ._transfer import Failure, Mode, Rows, Store, copy, count_cached, forget_signals, watch_signal
from .sizes import HELD_PAGE_BYTES, best_held_bytes

__all__ = [
    "HELD_PAGE_BYTES",
    "Failure",
    "Mode",
    "Rows",
    "Store",
    "best_held_bytes",
    "copy",
    "count_cached",
    "forget_signals",
    "watch_signal",
]
