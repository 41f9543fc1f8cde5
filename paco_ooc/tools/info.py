"""`info`: what a file holds."""

from __future__ import annotations

from typing import Any

from .. import formats
from ..jobs.calls import Call
from ..jobs.command import Command
from ..jobs.options import RAW


class Info(Command):
    """List a file's arrays, each with its shape, type, chunks, sample rate and attributes."""

    name = "info"
    output, returns, has_progress = "", "dict[str, Any]", False
    shared = RAW

    def run(self, this: Call, src: object) -> dict[str, Any]:
        return this.ranks.first(lambda: formats.describe(src, **this.options.raw_layout()))
