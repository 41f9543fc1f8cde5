"""The unit of an array's values in a container: CF's attribute, or what the known layout has for it."""

from __future__ import annotations

import posixpath
from collections.abc import Iterator, Mapping
from typing import Any

from ..channel_labels import common_unit, unit_from
from ..container import Container, Entry, legible, scalar, single
from ..times.layouts import DAS_RCN, is_das_rcn, is_optodas, is_prodml

_NAMES = ("units", "unit", "yunits", "yunit", "data_units", "data_unit", "uom", "bunit")


def unit_in(attrs: Mapping[str, Any]) -> object:
    """Return the attribute that states a unit, in whatever letter case, or None."""
    lower = {key.lower(): value for key, value in attrs.items()}
    return next((lower[name] for name in _NAMES if lower.get(name) not in (None, "")), None)


def stated_units(entry: Entry, container: Container) -> list[str]:
    """Return one unit, or one for each channel if an attribute lists them, or none."""
    for stated in _statements(entry, container):
        units = [legible(unit_from(each)) for each in (stated if isinstance(stated, list) else [stated])]
        if any(units) and not isinstance(stated, Mapping):
            return units
    return []


def units_of(entry: Entry, container: Container) -> str:
    return common_unit(stated_units(entry, container))


def _statements(entry: Entry, container: Container) -> Iterator[object]:
    yield unit_in(container.labelled(entry).attrs)
    if is_prodml(entry):
        yield container.attrs(posixpath.dirname(entry.name)).get("RawDataUnit")
    elif is_das_rcn(entry):
        yield container.attrs(DAS_RCN).get("UnitOfMeasure")
    elif is_optodas(entry, container) and scalar(container, "/header/dataScale") in (None, 1):  # which is not applied
        yield single(container, "/header/unit")
