"""Telling whether an input is the same one: on another rank, or when a job is resumed."""

from __future__ import annotations

import hashlib
import os
from pathlib import Path

import numpy as np

from .signals import Signal

_SAMPLE_BYTES = 4096


def content(signal: Signal) -> str:
    """Its shape and type, and if that costs no decoding, its first, middle and last items."""
    stored = signal.stored
    digest = hashlib.sha256(repr((stored.inner, stored.shape, stored.samples, stored.sample_rate)).encode())
    if signal.is_flat:
        grid = signal.chunking.grid(_SAMPLE_BYTES)
        for number in sorted({0, len(grid) // 2, len(grid) - 1}):
            digest.update(np.ascontiguousarray(signal.read(grid[number])).tobytes())
    return digest.hexdigest()[:24]


def stamp(signal: Signal, output: Path | None) -> str | None:
    """Of its files' sizes and times. None if they do not tell: it has no file, or the output goes into one of them."""
    digest = hashlib.sha256()
    written = os.stat(output) if output and output.exists() else None
    for file in signal.stored.files:
        status = os.stat(file)
        if written and os.path.samestat(status, written):
            return None
        digest.update(repr((status.st_size, status.st_mtime_ns)).encode())
    return digest.hexdigest()[:24] if signal.stored.files else None
