"""`plot`: a picture of a spectrum of any size, from one read."""

from __future__ import annotations

import os
from importlib.util import find_spec
from pathlib import Path

from ..errors import InputError
from ..formats.document import Document
from ..jobs import scans
from ..jobs.arguments import as_given, length_or_zero, option, toggle
from ..jobs.calls import Call
from ..jobs.command import Command
from ..jobs.options import INPUT, RESOURCES
from ..jobs.publishing import publishing
from ..jobs.report import OnProgress
from ..model.quantities import Pace
from ..signals.stored import Stored
from ..system.frozen import frozen
from .leaders import Contest
from .look import Look
from .peak_warnings import warn_of_edges
from .peaks import BAND, BY, Finder, Peaks
from .pixels import Pixels
from .plot_shells import plot_shells
from .plot_spectrogram import plot_spectrogram
from .search import NoiseBlocks, Search
from .sinusoids import Peak
from .spectrum import EVERYTHING, MADE, OF_A_PAIR, OF_A_SPECTRUM, SCALED, Band, Spectrum, warn_of_hertz

_SUFFIXES = (".png", ".svg", ".pdf")
_KINDS = ("spectrum", "psd", "spectrogram", "shells", *OF_A_PAIR)


@frozen
class Picture(Peaks):
    """Its `peaks` are the ones that are marked."""

    output: str


class Plot(Command):
    """Draw a spectrum, a density, a csd's magnitude, a coherence, a spectrogram or shells.

    Each pixel shows the highest of its bins, so a line one bin wide is never lost.
    """

    name = "plot"
    inputs, output, returns = ("spectrum",), "a .png, .svg or .pdf", "Picture"
    positional = ("band", "top", "by")
    shared = (*MADE, *SCALED, *INPUT, *RESOURCES, "overwrite")
    reworded = OF_A_SPECTRUM | {"spectrum": "an output of transform, psd, welch, spectrogram or shells"}
    example, example_input, example_files = 'band="1:400"', "spectrum", ("spectrum.h5", "spectrum.png")

    band: Band | None = BAND
    top: int = option(5, length_or_zero, "K", "how many distinct peaks to mark, with the tallest, or 0 (default: 5)")
    by: str = BY
    db: bool = toggle("give the power in decibels")
    linear: bool = toggle("make the frequency axis linear, and without --db, the power too")
    title: str | None = option(None, as_given, "TEXT", "the heading (default: its name and size)", accepts="str")

    def run(self, this: Call, spectrum: object, dst: str | os.PathLike[str], progress: OnProgress | None) -> Picture:
        band, path = self.given["band"], this.ranks.together(lambda: Path(dst))
        look = Look(path.suffix[1:].lower(), self.db, self.linear, None if self.title is None else str(self.title))
        stored = this.open_stored(spectrum, this.options, kinds=_KINDS)
        this.ranks.first(lambda: _refuse_undrawable(path))
        ends = self.in_units_of(lambda: _pace(this, stored)).band or EVERYTHING
        if (kind := stored.meta.kind) in ("spectrogram", "shells"):
            unit, df, read = (
                plot_shells(this, stored, path, ends, look)
                if kind == "shells"
                else plot_spectrogram(this, stored, path, ends, look, progress)
            )
            warn_of_hertz(unit, band=band)
            return Picture([], unit, df, read, str(path))
        opened = Spectrum.of(this.ranks, stored, this.options).without_mirror(ends)
        warn_of_hertz(opened.unit, band=band)
        bins, sources = opened.within(ends), [opened.signal.stored]
        pixels, picture = Pixels(opened, bins, self.linear), Document(path, sources, this.options.overwrite)
        with publishing(this.ranks, picture, sources):
            finder = Finder(this, opened, progress)
            marked = finder.completed(_features(finder, bins, pixels, self.top, self.by == "snr"))
            highest, mean = finder.scanner.found[Pixels.key]

            def draw() -> None:
                from . import drawing

                picture.content = drawing.draw(opened, pixels, highest, mean, marked, look)

            this.ranks.first(draw)
        return Picture(marked, opened.unit, opened.df, finder.scanner.bytes_read, str(path))


def _pace(this: Call, stored: Stored) -> Pace:
    if stored.meta.kind == "shells":
        return Pace(stored.meta.main_axis.unit or "cycles/unit")
    if stored.meta.kind == "spectrogram":
        return Pace.of_array(stored.meta)
    return Pace.of(Spectrum.of(this.ranks, stored, this.options).axis)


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
