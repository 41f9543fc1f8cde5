"""`plot` of all but a spectrum of one axis and shells: a series, a correlation, a spectrogram, a plane, or values."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from ..engine.chunks import Chunks
from ..errors import InputError, NotFiniteInputError
from ..formats.document import Document
from ..formats.rearranged import flipped
from ..jobs import scans
from ..jobs.calls import Call
from ..jobs.opening import as_signal
from ..jobs.options import Options, flag
from ..jobs.publishing import publishing
from ..jobs.report import OnProgress, reporter
from ..model.meta import IN_ROWS, Meta
from ..model.times import Gaps
from ..signals.signal import Signal, channel_among
from ..signals.stored import Stored
from ..system import warn
from ..system.units import format_count
from .cells import Cells
from .look import Look
from .powers import all_missing
from .sides import HEIGHT, WIDTH, Side
from .spectrum import EVERYTHING, MADE, SCALED, Band


def plot_cells(
    this: Call, stored: Stored, path: Path, band: Band, look: Look, progress: OnProgress | None
) -> tuple[str, float, int]:
    """Collective. Returns the unit and the step of the frequencies, or else of the samples, and the bytes read."""
    meta, name = stored.meta, stored.name
    if look.db and not holds_power(meta):
        raise InputError(f"{name} holds plain values, which may or may not be powers; leave out --db")
    cells = this.ranks.together(lambda: _cells(stored, this.options, band, look))
    picture, source = Document(path, [stored], this.options.overwrite), Chunks.of(scans.INPUT, cells.signal.chunking)
    with publishing(this.ranks, picture, [stored]):
        scanner = scans.Scanner.of(this, cells.signal, partial(reporter(progress, [source.nbytes]), 0))
        scanner.scan(source, cells)
        extremes, lacks_channels = scanner.found[cells.key], meta.history and meta.history.missing_channels
        if cells.left_out and holds_power(meta) and not lacks_channels:
            raise NotFiniteInputError(f"{name} has a NaN or an infinity; make the {meta.kind} again")
        if np.isnan(extremes[0]).all():
            raise all_missing(name) if lacks_channels else NotFiniteInputError(f"{name} has no finite value to draw")
        if cells.left_out and not lacks_channels:
            warn.later(f"the picture leaves out {format_count(cells.left_out, 'NaN or infinite value', ',')} of {name}")

        def draw() -> None:
            from . import cell_drawing

            picture.content = cell_drawing.draw(cells, extremes, look, holds_power(meta))

        this.ranks.first(draw)
    axis = (cells.up if cells.up.axis.kind == "frequency" else cells.across).axis
    return axis.unit, abs(float(axis.step or 1)), scanner.bytes_read


def holds_power(meta: Meta) -> bool:
    """Tell whether its values are powers, or complex bins whose squares are."""
    return meta.kind == "spectrogram" or (meta.kind != "signal" and meta.dtype.kind == "c")


def frequency_axes(meta: Meta) -> list[int]:
    """Number its axes of frequency. The last is the one that `--band` is about, which is that of time if any is."""
    numbers = [number for number, axis in enumerate(meta.axes) if axis.kind == "frequency"]
    return sorted(numbers, key=lambda number: (meta.axes[number].unit in ("Hz", "1/s"), -number))


def _cells(stored: Stored, options: Options, band: Band, look: Look) -> Cells:
    """Choose the axis that goes across the picture, and those that go up."""
    meta, name, bins = stored.meta, stored.name, frequency_axes(stored.meta)
    unused = (*MADE, *SCALED, "sample_rate", "axis", "axis_name") if bins else ("real", "n", *SCALED)
    if given := [flag(each) for each in unused if getattr(options, each) not in (None, False)]:
        what = "has a record that says how it was made" if bins else "is a time series, not a spectrum"
        raise InputError(f"{name} {what}; leave out {given[0]}")
    if not bins:
        if band != EVERYTHING:
            raise InputError(f"{name} has no frequencies to choose among; leave out --band, or `filter` it first")
        return _of_a_series(stored, options)
    if len(bins) > 2:
        raise InputError(f"{name} is a spectrum of several axes, and a picture has two; draw its field's `shells`")
    _refuse_moved(stored, bins)
    for number, axis in meta.frequencies.items():
        stored = flipped(stored, number) if axis.is_reversed else stored
    axes, last = stored.meta.axes, bins[-1]
    if len(bins) == 1 and meta.main != last - 1:
        signal = Signal.of(stored, last, options.channel, is_matrix=bool(meta.matrix))
        across = Side(axes[last], signal.own_axes, WIDTH, band, may_be_log=not look.linear)
        return Cells(signal, across, Side.of_channels(meta, signal.shape, signal.own_axes, HEIGHT))
    first = bins[0] if len(bins) == 2 else last - 1
    channel = channel_among(math.prod(meta.shape) // (meta.shape[first] * meta.shape[last]), options.channel, name)
    across, up = Side(axes[first], (first,), WIDTH), Side(axes[last], (last,), HEIGHT, band)
    return Cells(Signal.of(stored, 0, None), across, up, channel, lows=not holds_power(meta))


def _of_a_series(stored: Stored, options: Options) -> Cells:
    meta = stored.meta
    is_map = meta.history and meta.main is None and stored.time_axis is None
    if is_map and options.axis is None and options.axis_name is None:
        options = replace(options, axis=len(meta.axes) - 1)
    signal = as_signal(stored, replace(options, gaps=options.gaps or "join"))  # which then does not warn of them
    axis = signal.meta.main_axis
    axis = replace(axis, gaps=Gaps()) if options.gaps == "join" and axis.kind != "lag" else axis
    channels = Side.of_channels(signal.stored.meta, signal.shape, signal.own_axes, HEIGHT)
    return Cells(signal, Side(axis, signal.own_axes, WIDTH), channels)


def _refuse_moved(stored: Stored, bins: list[int]) -> None:
    meta = stored.meta
    is_moved = any(meta.axes[number].contradiction for number in bins)
    if meta.kind in IN_ROWS:
        rows, found = meta.main_axis, meta.main_axis.measured()
        is_moved |= bins != [(meta.main or 0) + 1] or bool(rows.contradiction) or rows.step is None
        is_moved |= found.unit == rows.unit and not math.isclose(found.spacing, rows.spacing, rel_tol=0.25)
    if is_moved:
        raise InputError(
            f"{stored.name} is only part of a {meta.kind}, or its axes have been moved; give all of it as it was "
            "written, and choose with --band"
        )
