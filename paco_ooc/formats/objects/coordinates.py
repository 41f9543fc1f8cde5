"""The labels of a caller's array, as a container of its axes."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from ..container import Container, plain
from .kinds import is_xarray


class Coordinates(Container):
    def __init__(self, coords: Mapping[Any, Any]) -> None:
        self._coords = {f"/{name}": coordinate.variable for name, coordinate in coords.items()}

    def attrs(self, name: str) -> Mapping[str, Any]:
        return plain(self._coords[name].attrs) if name in self._coords else {}

    def array(self, name: str) -> Any:
        return self._coords[name] if name in self._coords and self._coords[name].dtype.kind in "iufmM" else None


def coordinates_of(obj: Any) -> Coordinates:
    return Coordinates(obj.coords if is_xarray(obj) else {})
