"""`plot`: a picture of an array of any size, from one read."""

from __future__ import annotations

import os
from functools import cache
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
from .leaders import Candidate, Contest
from .look import Look
from .marks import Judge
from .peak_warnings import warn_of_edges
from .peaks import BAND, BY, Finder, Peaks
from .pixels import Pixels
from .plot_cells import frequency_axes, plot_cells
from .plot_shells import plot_shells
from .search import NoiseBlocks, Search
from .sinusoids import Peak
from .spectrum import EVERYTHING, MADE, OF_A_PAIR, OF_A_SPECTRUM, SCALED, Band, Spectrum, is_a_signal, warn_of_hertz

_SUFFIXES = (".png", ".svg", ".pdf")
_KINDS = ("spectrum", "psd", "spectrogram", "shells", *OF_A_PAIR, "stft")
_ROUNDING = 1e-20
"""A peak with less than this share of the tallest one's power lies below the picture."""


@frozen
class Picture(Peaks):
    """Its `peaks` are the ones that are marked."""

    output: str


class Plot(Command):
    """Draw a time series, a correlation, a spectrum, a density, a spectrogram, an f-k plane or shells.

    Each pixel shows the extremes of its values, so a spike one sample wide or a line one bin wide is never lost.
    """

    name = "plot"
    inputs, output, returns = ("spectrum",), "a .png, .svg or .pdf", "Picture"
    positional = ("band", "top", "by")
    shared = (*MADE, *SCALED, *INPUT, *RESOURCES, "overwrite")
    reworded = OF_A_SPECTRUM | {
        "spectrum": "a recording, or the output of any operation",
        "axis": "the frequency axis of an N-D array, or that of its samples (default: from the file)",
        "sample_rate": "of the signal (default: from the file or the record)",
        "gaps": "for a series: close its gaps, fill them with zeros, or refuse them (default: they are left open)",
    }
    example, example_input, example_files = 'band="1:400"', "spectrum", ("spectrum.h5", "spectrum.png")

    band: Band | None = BAND
    top: int = option(5, length_or_zero, "K", "the most peaks to mark, of those above the noise (default: 5)")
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
        if not _is_a_curve(stored):
            unit, df, read = (
                plot_shells(this, stored, path, ends, look)
                if stored.meta.kind == "shells"
                else plot_cells(this, stored, path, ends, look, progress)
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


def _is_a_curve(stored: Stored) -> bool:
    """Tell whether it is a spectrum or a density along one axis, which may have peaks."""
    kind = stored.meta.kind
    if kind == "spectrum":
        return stored.samples.is_complex and len(stored.meta.frequencies) < 2
    return kind in ("psd", *OF_A_PAIR) or (kind == "signal" and not is_a_signal(stored))


def _pace(this: Call, stored: Stored) -> Pace:
    if stored.meta.kind == "shells":
        return Pace(stored.meta.main_axis.unit or "cycles/unit")
    if not _is_a_curve(stored):
        bins = [stored.meta.axes[number] for number in frequency_axes(stored.meta)]
        return Pace.of(bins[-1])._replace(unit=bins[-1].unit) if bins else Pace("Hz")
    return Pace.of(Spectrum.of(this.ranks, stored, this.options).axis)


def _features(finder: Finder, bins: range, pixels: Pixels, top: int, by_snr: bool) -> list[Peak]:
    """Collective. The one read, which fills the pixels too. The tallest peak comes first, if it is no noise."""
    source = NoiseBlocks.of(scans.INPUT, finder.spectrum, bins)
    by_height = Search(source, Contest(min(top, 1)), by_snr=False, key="tallest")
    winners = finder.scan(source, Search(source, pixels.contest if top else Contest(0), by_snr), by_height, pixels)
    tallest, strip = finder.scanner.found[by_height.key], pixels.contest.cell

    def choose() -> list[Peak]:
        is_real, chosen = cache(Judge(finder.spectrum, bins).is_real), list[Candidate]()
        for each in (*tallest, *winners):
            # A broad line counts once: where no strip beside it has a better peak that is real too.
            near = [other for other in winners if abs(strip(other.place) - strip(each.place)) <= 1]
            rivals = [other for other in near if other.merit > each.merit and each not in tallest]
            is_apart = all(abs(strip(other.place) - strip(each.place)) > 1 for other in chosen)
            is_wanted = len(chosen) < top and is_apart and each.peak.power > _ROUNDING * tallest[0].peak.power
            if is_wanted and is_real(each) and not any(map(is_real, rivals)):
                chosen.append(each)
        if by_snr:
            warn_of_edges(finder.spectrum, chosen)
        return sorted((each.peak for each in chosen), key=lambda peak: -(peak.snr if by_snr else peak.power))

    return finder.ranks.first(choose)


def can_draw() -> bool:
    return find_spec("matplotlib") is not None


def _refuse_undrawable(path: Path) -> None:
    if not can_draw():
        raise InputError("a plot needs matplotlib, which is not installed; pip install 'paco-ooc[plot]'")
    if path.suffix.lower() not in _SUFFIXES:
        raise InputError(f"the suffix of {path} names no kind of picture; use one of {' '.join(_SUFFIXES)}")
