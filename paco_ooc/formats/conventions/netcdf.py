"""netCDF's marks for an item that is no sample, as the netCDF4 library reads them: default fills and valid ranges."""

from __future__ import annotations

import posixpath
from collections.abc import Mapping
from pathlib import PurePosixPath
from typing import Any

import numpy as np

from ...model.samples import Interval
from ...system import warn
from ..container import Container, Entry, number

FLOAT_FILL = 9.969209968386869e36

# Bytes have none: all their 256 values are in use.
_DEFAULT_FILLS = {
    "i2": -(2**15) + 1,
    "u2": 2**16 - 1,
    "i4": -(2**31) + 1,
    "u4": 2**32 - 1,
    "i8": -(2**63) + 2,
    "u8": 2**64 - 2,
    "f4": FLOAT_FILL,
    "f8": FLOAT_FILL,
}
_OWN_ATTRS = frozenset(("_NCProperties", "_nc3_strict", "_Netcdf4Dimid", "_Netcdf4Coordinates"))


def meant_dtype(attrs: Mapping[str, Any], stored: np.dtype[Any]) -> np.dtype[Any]:
    """`_Unsigned` carries integers through a format or a protocol that has only the other kind."""
    kind = {"true": "u", "false": "i"}.get(str(attrs.get("_Unsigned")).lower())
    return np.dtype(stored.str.replace(stored.kind, kind)) if kind and stored.kind in "iu" else stored


def invalid_items(name: str, entry: Entry, container: Container, stored: np.dtype[Any]) -> list[Interval]:
    """List the items, as values of `meant_dtype`, that are no samples. `name` is the array as the user knows it."""
    if stored.kind not in "iuf" or entry.is_our_output:
        return []
    meant = meant_dtype(entry.attrs, stored)
    low, high = _valid_range(name, entry, stored, meant)
    invalid = [*_beyond(low, -1, meant), *_beyond(high, +1, meant)]
    fill = _DEFAULT_FILLS.get(stored.str[1:])
    is_made_signed = stored.kind == "u" and meant.kind == "i"  # its fill would be the commonplace sample −1
    if fill and not is_made_signed and "_FillValue" not in entry.attrs and _is_netcdf(entry, container):
        fill = np.array(fill, stored).view(meant).item()
        invalid.append((fill, fill))
    return invalid


def _is_netcdf(entry: Entry, container: Container) -> bool:
    """Tell whether netCDF wrote the array. Before its version 4.4.1, only the dimensions show that."""
    groups = map(str, PurePosixPath(entry.name).parents)
    dimensions = (posixpath.join(group, name) for group in groups for name in entry.dimensions if name)
    return not _OWN_ATTRS.isdisjoint(entry.attrs) or any(
        not _OWN_ATTRS.isdisjoint(attrs) or str(attrs.get("NAME")).startswith("This is a netCDF dimension")
        for attrs in map(container.attrs, ("/", *dimensions))
    )


def _valid_range(name: str, entry: Entry, stored: np.dtype[Any], meant: np.dtype[Any]) -> list[float | None]:
    def bounds(key: str, count: int) -> list[float | None]:
        if key not in entry.attrs:
            return []
        items = _exactly(entry.attrs[key], stored)
        if items is None or items.size != count:
            warn.later(f"{name} has {key} = {entry.attrs[key]!r}, which does not fit its {stored.name} and is ignored")
            return []
        if _is_unpacked(entry.attrs, key, meant):
            warn.later(f"{name} has {key} = {entry.attrs[key]!r}, which seems meant for unpacked values and is ignored")
            return []
        return list(items.view(meant).tolist())

    return bounds("valid_range", 2) or (bounds("valid_min", 1) or [None]) + (bounds("valid_max", 1) or [None])


def _is_unpacked(attrs: Mapping[str, Any], key: str, dtype: np.dtype[Any]) -> bool:
    """Tell whether packed integers have bounds that are floats, and lie about where the values do."""
    bounds = np.asarray(attrs[key])
    if dtype.kind == "f" or bounds.dtype.kind != "f" or {"scale_factor", "add_offset"}.isdisjoint(attrs):
        return False
    scale, offset = number(attrs.get("scale_factor")) or 1, number(attrs.get("add_offset")) or 0
    return bool(np.all(np.abs(bounds - offset) <= abs(scale) * 2.0 ** (8 * dtype.itemsize)))


def _exactly(value: Any, dtype: np.dtype[Any]) -> np.ndarray[Any, Any] | None:
    """Return an attribute as items of this type, if that changes nothing."""
    listed = value if isinstance(value, list) else [value]
    numbers = [float(item) if item in ("inf", "-inf", "nan") else item for item in listed]  # as `plain` spells them
    try:
        with np.errstate(all="ignore"):
            items = np.array(numbers, dtype)
    except (OverflowError, TypeError, ValueError):
        return None
    is_same = all(a == b or (a != a and b != b) for a, b in zip(items.tolist(), numbers, strict=True))
    return items if is_same else None


def _beyond(bound: float | None, side: int, dtype: np.dtype[Any]) -> list[Interval]:
    """Return the items below (`side` is −1) or above (+1) the bound."""
    end = side * np.inf if dtype.kind == "f" else (np.iinfo(dtype).min, np.iinfo(dtype).max)[side > 0]
    if bound is None or not side * bound < side * end:
        return []
    with np.errstate(all="ignore"):
        first = np.nextafter(dtype.type(bound), dtype.type(end)).item() if dtype.kind == "f" else bound + side
    return [(min(first, end), max(first, end))]
