"""`peaks`: the strongest lines of a spectrum."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, Literal

from ..errors import InputError
from ..jobs import scans
from ..jobs.calls import Call, call
from ..jobs.options import INPUT, RESOURCES, parsed
from ..jobs.report import Answer, OnProgress, reporter
from ..jobs.scans import Scanner
from ..planning.passes import Reducer
from ..spectral.search import NoiseBlocks, Peak, Search
from ..spectral.spectrum import MADE, Spectrum, band_of
from ..system.units import parse_length
from .peak_table import tabled

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm


@dataclass(frozen=True)
class Peaks(Answer):
    peaks: list[Peak]
    """The strongest first."""
    unit: str
    """Of the frequencies: "Hz", or with no sample rate, "cycles/sample"."""
    df: float
    """From one bin to the next."""
    bytes_read: int


def peaks(
    spectrum: object,
    top: int | str = 10,
    band: str | Sequence[str | float | None] | None = None,
    by: Literal["power", "snr"] = "power",
    *,
    dst: object = None,
    comm: Intracomm | None = None,
    progress: OnProgress | None = None,
    **options: Any,
) -> Peaks:
    """The `top` strongest local maxima of a spectrum or a power density, but for DC, from one read.

    `band` is "LO:HI" or a pair, in hertz. `by="snr"` orders them by their power over the noise around them, which
    finds the lines in red noise. `dst` names a .csv to write them to as well.
    """
    with call(comm, options, MADE, INPUT, RESOURCES, ("overwrite",)) as this:
        count = this.agreed("top", lambda: parsed("top", parse_length, top))
        ends, by_snr = this.agreed("band", lambda: band_of(band)), this.agreed("by", lambda: is_by_snr(by))
        opened = Spectrum.open(this, spectrum).without_mirror(ends)
        with tabled(this, dst, opened) as found:
            scanner = search(this, opened, opened.within(ends), count, by_snr, progress)
            found += scanner.found[Search.key]
        return this.answer(Peaks(found, opened.unit, opened.df, scanner.bytes_read))


def search(
    this: Call, spectrum: Spectrum, band: range, top: int, by_snr: bool, progress: OnProgress | None, *more: Reducer
) -> Scanner:
    """Collective. One read of the band, which `more` sinks see too."""
    source = NoiseBlocks.of(scans.INPUT, spectrum, band)
    scanner = Scanner.of(this, spectrum.signal, partial(reporter(progress, [source.nbytes]), 0))
    scanner.scan(source, Search(source, top, by_snr), *more)
    return scanner


def is_by_snr(by: object) -> bool:
    if by not in ("power", "snr"):
        raise InputError(f"--by cannot be {by!r}; use power or snr")
    return by == "snr"
