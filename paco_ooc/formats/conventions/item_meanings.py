"""What a container's items mean: the scales, offsets and gaps of CF, netCDF, NWB and Digital RF."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ...errors import InputError
from ...model.labels import Labels
from ...model.samples import Samples, natural_dtype
from ...signals.stored import Stored
from ...system.arrays import Array, Box
from ..container import Container, Entry, finite_number, item_dtype, number
from ..times.layouts import is_digital_rf, is_nwb_series
from . import netcdf

_COMPLEX_DIMENSIONS = ("complex", "ri", "_pfnc_complex")


def with_marks(stored: Stored, entry: Entry, container: Container) -> Stored:
    """Return `stored` with the sample type that its attributes and its neighbours describe."""
    declared = stored.samples.dtype
    # A caller's array has been through its library, and may keep a valid range that was meant for the packed items.
    invalid = [] if stored.format == "array" else netcdf.invalid_items(stored.name, entry, container, declared)
    if (meant := netcdf.meant_dtype(entry.attrs, declared)) != declared:
        stored = _viewed(stored, meant)
    if _ends_in_complex_dimension(stored, entry) and (pair := item_dtype(np.dtype((meant, 2)))):
        stored = _viewed(stored, pair)
        invalid += [(gap, gap) for gap in _gap_values(entry, meant)]  # they mark each part by itself

    nwb = is_nwb_series(entry, container)
    scale = _declared(stored, "conversion" if nwb else "scale_factor", 1.0)
    offset = _declared(stored, "offset" if nwb else "add_offset", 0.0)
    gaps = _gap_values(entry, stored.samples.dtype)
    if not stored.samples.is_complex:
        invalid = [(low, high) for low, high in invalid if not (low == high and low in gaps)]
    stored = replace(stored, samples=replace(stored.samples, invalid=tuple(invalid)))
    gains = container.array(entry.beside("channel_conversion")) if nwb else None
    if gains is None and len(gaps) <= 1:
        missing, suspect = gaps[0] if gaps else None, _suspect_value(entry, stored.samples.dtype)
        samples = replace(stored.samples, scale=scale, offset=offset, missing=missing, suspect=suspect)
        return replace(stored, samples=samples)
    if gains is not None and gains.shape != (stored.shape[1:2] or (1,)):
        raise InputError(f"{stored.name} of shape {stored.shape} has a channel_conversion of shape {gains.shape}")
    return _decoded(stored, scale * np.asarray([1] if gains is None else gains[...], np.float64), offset, gaps)


def _declared(stored: Stored, key: str, default: float) -> float:
    if (value := finite_number(number(stored.attrs.get(key, default)))) is None:
        raise InputError(f"{stored.name} has {key} = {stored.attrs[key]!r}; it must be one finite number")
    return value


def _gap_values(entry: Entry, dtype: np.dtype[Any]) -> list[float]:
    """List the items that stand for no sample. Of storage fill values, often mere defaults, only netCDF's counts."""
    part = dtype["r"] if dtype.names else dtype
    stated = [entry.attrs.get(key) for key in ("_FillValue", "missing_value")]
    listed = [number(item) for value in stated for item in (value if isinstance(value, list) else [value])]
    gaps = {value for value in listed if value is not None and math.isfinite(value)}
    if part.kind in "iu" and "_Unsigned" in entry.attrs:
        least = np.iinfo(part).min
        gaps = {(value - least) % (1 << 8 * part.itemsize) + least for value in gaps}
    if part.kind == "f" and isinstance(entry.fill, float | np.floating) and float(entry.fill) == netcdf.FLOAT_FILL:
        gaps.add(netcdf.FLOAT_FILL)
    return sorted(gaps)


def _suspect_value(entry: Entry, dtype: np.dtype[Any]) -> float | None:
    """Digital RF fills gaps with the least integer, which is also what a clipped sample is."""
    part = dtype["r"] if dtype.names else dtype
    is_filled = part.kind in "iu" and is_digital_rf(entry) and number(entry.attrs.get("is_continuous"))
    return np.iinfo(part).min if is_filled else None


def _ends_in_complex_dimension(stored: Stored, entry: Entry) -> bool:
    """Tell whether the last axis holds real and imaginary parts, as in netCDF without a compound type."""
    named = len(entry.dimensions) > 1 and entry.dimensions[-1].lower() in _COMPLEX_DIMENSIONS
    return named and stored.shape[-1] == 2


def _viewed(stored: Stored, dtype: np.dtype[Any]) -> Stored:
    """Return the same bytes as items of `dtype`, which takes in the last axis if it is twice as wide."""
    read = stored.read_box
    assert read is not None
    ndim = len(stored.shape) - (dtype.itemsize > stored.samples.dtype.itemsize)
    folded = tuple(slice(0, length) for length in stored.shape[ndim:])

    def view(items: Array) -> Array:
        return np.ascontiguousarray(items).view(dtype).reshape(items.shape[:ndim])

    def labels() -> Labels:
        found = stored.labels()
        return Labels(found.dimensions[:ndim], tuple(each for each in found.coordinates if ndim not in each.along))

    return replace(
        stored,
        shape=stored.shape[:ndim],
        samples=Samples(dtype),
        extents=stored.extents if stored.order == "C" else None,
        memory=None if stored.memory is None else view(stored.memory),
        read_box=lambda box: view(read(box + folded)),
        chunks=stored.chunks and stored.chunks[:ndim],
        labels=labels,
    )


def _decoded(stored: Stored, scales: Array, offset: float, gaps: list[float]) -> Stored:
    """Return an array that decodes as it reads, for what `Samples` cannot say: several scales or several gap values."""
    read, samples = stored.read_box, stored.samples
    assert read is not None
    scales = np.broadcast_to(scales.reshape(-1, *[1] * (len(stored.shape) - 2)), stored.shape)

    def read_box(box: Box) -> Array:
        items = read(box)
        values = samples.values(items)
        for gap in gaps:
            values[samples.equal(items, gap)] = np.nan
        values *= scales[box]
        values += offset
        return values

    return replace(stored, samples=Samples(natural_dtype(samples)), extents=None, memory=None, read_box=read_box)
