"""The memory that a store needs to hold the edges of unaligned writes."""

import mmap

HELD_PAGE_BYTES = mmap.PAGESIZE + 256
"""A page, and the note of what it holds."""


def best_held_bytes(runs: int, workers: int = 1) -> int:
    """With this much, `workers` threads that write tiles of `runs` runs side by side read back only at the two ends.

    Each worker may be apart from the others, with an edge at both ends of each run, while another page is written.
    """
    return (2 * workers + 1) * runs * HELD_PAGE_BYTES
