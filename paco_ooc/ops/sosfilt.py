"""`sosfiltfilt` and `sosfilt`: a user's own second-order sections."""

from __future__ import annotations

import os
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..formats.names import is_name
from ..jobs.arguments import REQUIRED, option
from ..jobs.tasks import Task
from ..signals.sections import MOST_SECTIONS, Sections
from ..signals.stored import Stored
from ..system.arrays import Array
from .op import Op, Step
from .read import signal_in
from .timeseries.recursive import sections_task

_MOST_BYTES = 1 << 20
_FORM = "a row b0, b1, b2, a0, a1, a2 for each section, as SciPy's output='sos' gives"


def _read(name: str) -> Any:
    """Read a .npy file, or a text file with a line for each section. The numbers themselves may stand for a name."""
    with suppress(ValueError):
        return np.array(name.split(","), float).reshape(-1, 6)
    try:
        if Path(name).stat().st_size > _MOST_BYTES:
            raise ValueError("it is too large")
        if name.endswith(".npy"):
            return np.load(name)
        lines = (line.partition("#")[0].replace(",", " ").split() for line in Path(name).read_text().splitlines())
        return np.array(list(filter(None, lines)), float)
    except (OSError, ValueError, EOFError) as error:
        raise InputError(f"cannot read {name} ({error}); give a .npy or a text file with {_FORM}") from None


def _sos(value: Any) -> Array:
    try:
        sos = np.atleast_2d(_read(os.fsdecode(value)) if is_name(value) else value)
    except ValueError as error:
        raise error if isinstance(error, InputError) else InputError(f"give {_FORM}") from None
    if sos.dtype.kind not in "fiu" or sos.shape[1:] != (6,) or not 0 < len(sos) <= MOST_SECTIONS:
        raise InputError(f"give up to {MOST_SECTIONS} real sections, and not {sos.dtype} of shape {sos.shape}: {_FORM}")
    if not (abs(sos.astype(float)) < 1e100).all():
        raise InputError("a coefficient is not finite, or is absurdly large")
    if (sos[:, 3] != 1).any():
        raise InputError("a0, the fourth number of each section, must be 1; divide each row by it")
    return sos.astype(float)


class Sosfiltfilt(Op):
    """Filter forwards and backwards by second-order sections, as scipy.signal.sosfiltfilt of the whole signal."""

    name = "sosfiltfilt"
    positional = ("sos",)
    example = "sos=[[0.25, 0.5, 0.25, 1, -0.2, 0.2]]"

    sos: Array = option(
        REQUIRED, _sos, "FILE", "the sections, six numbers a row, or a .npy or text file of them", accepts="object"
    )

    def lower(self, step: Step, stored: Stored) -> Task:
        sections = Sections(self.sos, self.name == "sosfilt", "every pole must lie inside the unit circle")
        return sections_task(self.name, step, signal_in(step, stored), sections)


class Sosfilt(Sosfiltfilt):
    """Filter forwards by second-order sections, from rest, as scipy.signal.sosfilt of the whole signal."""

    name = "sosfilt"
