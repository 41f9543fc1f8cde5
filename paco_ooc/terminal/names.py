"""The names on a command line. Several inputs are one signal, and the last name is still OUT."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from contextlib import closing, suppress

from .. import formats
from ..errors import InputError, PacoError
from ..formats.names import suffix
from ..model.record import has_record
from ..system import warn


def require_output(inputs: Sequence[str], out: str) -> None:
    """After a wildcard whose OUT was forgotten, the last input stands in its place, and would be written to."""
    if not os.path.exists(out) or suffix(out) not in map(suffix, inputs):
        return
    is_next_part = out != inputs[-1] and _unnumbered(out) == _unnumbered(inputs[-1])
    warning = f"the last name, {out}, is taken as OUT, but it exists and looks like one more input"
    if len(inputs) == 1:  # the usual way to add to a file, so it cannot be refused
        if is_next_part and not _is_our_output(out):
            warn.later(warning)
    elif is_next_part or not _is_our_output(out):
        raise InputError(
            f"{warning}; add the output's name. "
            f"If it is the output, remove it first, or name an array in it as {out}:/NAME"
        )


def _unnumbered(name: str) -> str:
    return re.sub(r"[0-9]+", "0", name)


def _is_our_output(name: str) -> bool:
    with suppress(PacoError), closing(formats.open_stored(name)) as stored:
        return has_record(stored.attrs)
    return False
