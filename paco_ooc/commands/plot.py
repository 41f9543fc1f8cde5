"""`plot`: a picture of a spectrum of any size, from one read."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from ..errors import InputError
from ..formats.document import Document
from ..jobs.calls import call
from ..jobs.options import INPUT, RESOURCES, parsed
from ..jobs.publishing import publishing
from ..jobs.report import OnProgress
from ..signals.record import record_of
from ..spectral.pixels import Pixels
from ..spectral.search import Search
from ..spectral.spectrum import MADE, Spectrum, band_of
from ..system.units import parse_length
from .peaks import Peaks, is_by_snr, search
from .plot_shells import plot_shells
from .plot_spectrogram import plot_spectrogram

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

_SUFFIXES = (".png", ".svg", ".pdf")


@dataclass(frozen=True)
class Picture(Peaks):
    """Its `peaks` are the ones that are marked."""

    output: str


def plot(
    spectrum: object,
    dst: str | os.PathLike[str],
    band: str | Sequence[str | float | None] | None = None,
    top: int | str = 5,
    by: Literal["power", "snr"] = "power",
    *,
    comm: Intracomm | None = None,
    progress: OnProgress | None = None,
    **options: Any,
) -> Picture:
    """Draw a spectrum or a power density to a .png, .svg or .pdf, and mark what `peaks` would find.

    Each pixel shows the highest of its bins and their mean, so a line one bin wide is never lost. Of a spectrogram
    each shows its highest value, and nothing is marked.
    """
    with call(comm, options, MADE, INPUT, RESOURCES, ("overwrite",)) as this:
        count = this.agreed("top", lambda: 0 if top in (0, "0") else parsed("top", parse_length, top))
        ends, by_snr = this.agreed("band", lambda: band_of(band)), this.agreed("by", lambda: is_by_snr(by))
        path = this.ranks.together(lambda: Path(dst))
        stored = this.open_stored(spectrum, this.options, kinds=("spectrum", "psd", "spectrogram", "shells"))
        if record_of(stored).get("kind") == "spectrogram":
            this.ranks.first(lambda: _refuse_undrawable(path))
            return this.answer(Picture([], *plot_spectrogram(this, stored, path, ends, progress), str(path)))
        if record_of(stored).get("kind") == "shells":
            this.ranks.first(lambda: _refuse_undrawable(path))
            return this.answer(Picture([], "cycles/unit", *plot_shells(this, stored, path, ends), str(path)))
        opened = Spectrum.open(this, spectrum).without_mirror(ends)
        this.ranks.first(lambda: _refuse_undrawable(path))
        bins, sources = opened.within(ends), [opened.signal.stored]
        pixels, picture = Pixels(opened, bins), Document(path, sources, this.options.overwrite)
        with publishing(this.ranks, picture, sources):
            scanner = search(this, opened, bins, count, by_snr, progress, pixels)
            marked, (highest, mean) = scanner.found[Search.key], scanner.found[Pixels.key]

            def draw() -> None:
                from ..spectral import drawing

                picture.content = drawing.draw(opened, pixels, highest, mean, marked, path.suffix[1:].lower())

            this.ranks.first(draw)
        return this.answer(Picture(marked, opened.unit, opened.df, scanner.bytes_read, str(path)))


def can_draw() -> bool:
    return find_spec("matplotlib") is not None


def _refuse_undrawable(path: Path) -> None:
    if not can_draw():
        raise InputError("a plot needs matplotlib, which is not installed; pip install 'paco-ooc[plot]'")
    if path.suffix.lower() not in _SUFFIXES:
        raise InputError(f"the suffix of {path} names no kind of picture; use one of {' '.join(_SUFFIXES)}")
