"""Telling on a resume whether an input has changed, where neither its files nor a probe can."""

from __future__ import annotations

import zlib
from fractions import Fraction

import numpy as np

from ..planning.passes import Stage
from .checks import Tally
from .panels import BoxPanel, Context, OnBoxes


class Digest(Stage):
    """Adds up a checksum of each read. Only the same pieces give the same sum."""

    names = ()

    @staticmethod
    def key(array: str) -> str:
        return f"{array} digest"

    def start(self, context: Context) -> OnBoxes:
        def digest(panel: BoxPanel) -> None:
            for array, place, values in panel.fresh:
                if array in context.unstamped:
                    checksum = zlib.crc32(np.ascontiguousarray(values).data, place % (1 << 32))
                    panel.totals.add_tally(self.key(array), Tally(Fraction(checksum)))

        return digest
