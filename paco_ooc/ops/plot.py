"""`plot`: a picture of a spectrum of any size, from one read."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from ..analysis.leaders import Contest
from ..analysis.look import Look
from ..analysis.peak_warnings import warn_of_edges
from ..analysis.pixels import Pixels
from ..analysis.search import NoiseBlocks, Search
from ..analysis.sinusoids import Peak
from ..analysis.spectrum import MADE, OF_A_PAIR, SCALED, Spectrum, band_of, warn_of_hertz
from ..errors import InputError
from ..formats.document import Document
from ..jobs import scans
from ..jobs.arguments import parsed, switch
from ..jobs.calls import call
from ..jobs.options import INPUT, RESOURCES
from ..jobs.publishing import publishing
from ..jobs.report import OnProgress
from ..system.units import parse_length
from .peaks import Finder, Peaks, is_by_snr
from .plot_shells import plot_shells
from .plot_spectrogram import plot_spectrogram

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

_SUFFIXES = (".png", ".svg", ".pdf")
_KINDS = ("spectrum", "psd", "spectrogram", "shells", *OF_A_PAIR)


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
    db: bool = False,
    linear: bool = False,
    title: str | None = None,
    comm: Intracomm | None = None,
    progress: OnProgress | None = None,
    **options: Any,
) -> Picture:
    """Draw a spectrum, a density, the magnitude of a csd, a coherence, a spectrogram or shells to a .png, .svg or .pdf.

    Each pixel shows the highest of its bins, so a line one bin wide is never lost. In a spectrum or a density the `top`
    distinct peaks are marked. `db` gives the power in decibels, and `linear` makes every other scale linear.
    """
    with call(comm, options, MADE, SCALED, INPUT, RESOURCES, ("overwrite",)) as this:
        count = this.agreed("top", lambda: 0 if top in (0, "0") else parsed("top", parse_length, top))
        ends, by_snr = this.agreed("band", lambda: band_of(band)), this.agreed("by", lambda: is_by_snr(by))
        in_db = bool(this.optional("db", switch, db))
        is_linear = bool(this.optional("linear", switch, linear))
        path = this.ranks.together(lambda: Path(dst))
        look = Look(path.suffix[1:].lower(), in_db, is_linear, None if title is None else str(title))
        stored = this.open_stored(spectrum, this.options, kinds=_KINDS)
        this.ranks.first(lambda: _refuse_undrawable(path))
        if (kind := stored.meta.kind) in ("spectrogram", "shells"):
            unit, df, read = (
                plot_shells(this, stored, path, ends, look)
                if kind == "shells"
                else plot_spectrogram(this, stored, path, ends, look, progress)
            )
            warn_of_hertz(unit, band=band)
            return this.answer(Picture([], unit, df, read, str(path)))
        opened = Spectrum.of(this, stored).without_mirror(ends)
        warn_of_hertz(opened.unit, band=band)
        bins, sources = opened.within(ends), [opened.signal.stored]
        pixels, picture = Pixels(opened, bins, is_linear), Document(path, sources, this.options.overwrite)
        with publishing(this.ranks, picture, sources):
            finder = Finder(this, opened, progress)
            marked = finder.completed(_features(finder, bins, pixels, count, by_snr))
            highest, mean = finder.scanner.found[Pixels.key]

            def draw() -> None:
                from ..analysis import drawing

                picture.content = drawing.draw(opened, pixels, highest, mean, marked, look)

            this.ranks.first(draw)
        return this.answer(Picture(marked, opened.unit, opened.df, finder.scanner.bytes_read, str(path)))


def _features(finder: Finder, bins: range, pixels: Pixels, top: int, by_snr: bool) -> list[Peak]:
    """Collective. The one read, which fills the pixels too. The tallest peak is among them, whatever its snr."""
    source = NoiseBlocks.of(scans.INPUT, finder.spectrum, bins)
    by_height = Search(source, Contest(min(top, 1)), by_snr=False, key="tallest")
    winners = finder.scan(source, Search(source, pixels.contest if top else Contest(0), by_snr), by_height, pixels)
    features, strip = pixels.features(winners), pixels.contest.cell
    if by_snr:
        finder.ranks.first(lambda: warn_of_edges(finder.spectrum, features[:top]))
    for tallest in finder.scanner.found[by_height.key]:
        others = [each.peak for each in features if abs(strip(each.place) - strip(tallest.place)) > 1]
        return sorted([tallest.peak, *others[: top - 1]], key=lambda peak: -(peak.snr if by_snr else peak.power))
    return []


def can_draw() -> bool:
    return find_spec("matplotlib") is not None


def _refuse_undrawable(path: Path) -> None:
    if not can_draw():
        raise InputError("a plot needs matplotlib, which is not installed; pip install 'paco-ooc[plot]'")
    if path.suffix.lower() not in _SUFFIXES:
        raise InputError(f"the suffix of {path} names no kind of picture; use one of {' '.join(_SUFFIXES)}")
